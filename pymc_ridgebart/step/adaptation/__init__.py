"""What tuning learns for the kernels. All of it is frozen when tuning ends."""
