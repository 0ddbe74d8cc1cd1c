/* Call a kernel's loops as compiled for the vector unit in use: LOOP(name)(arguments).

   A file of loops ends by naming them in LOOPS(X), and including this. A pointer is read at each
   call, so no support from the loader is needed, as glibc's indirect functions would. */
#include "simd.h"

#if BITS == 128
static const int *bits_in_use; /* set by units.pxi when the module loads */
#endif

#if defined(__GNUC__) && defined(__x86_64__)
#define POINTER_TO(name) __typeof__(name) *name;
#define ADDRESS_OF(name) name,
typedef struct {
    LOOPS(POINTER_TO)
} Loops;
__attribute__((visibility("hidden"))) extern const Loops loops_128, loops_256, loops_512;

#if BITS == 512
const Loops loops_512 = {LOOPS(ADDRESS_OF)};
#elif BITS == 256
const Loops loops_256 = {LOOPS(ADDRESS_OF)};
#else
const Loops loops_128 = {LOOPS(ADDRESS_OF)};
#define LOOP(name) (*bits_in_use == 512 ? &loops_512 : *bits_in_use == 256 ? &loops_256 : &loops_128)->name
#endif

#else
#define LOOP(name) name
#endif
