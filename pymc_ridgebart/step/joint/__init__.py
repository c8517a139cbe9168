"""What the joint move needs: its coordinates, their density, and masses that fit it."""
