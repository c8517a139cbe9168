"""The step method that samples a forest, with its stand-in, schedule and tuning."""
