"""Vector lanes, compiler options and threads: the tools that the kernels are made with."""
