"""Hot loops: arrays in, arrays out, no validation and no imports from the layer above."""
