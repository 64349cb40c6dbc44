"""Where the scheduler gets its steps: stored, unfolded from circulants, or compiled per frame."""
