"""Who runs the tasks: the scheduler, executors, BLAS threads and memory."""
