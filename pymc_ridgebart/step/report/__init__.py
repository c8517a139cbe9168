"""What a chain tells its user: statistics, the progress bar and warnings."""
