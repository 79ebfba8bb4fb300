"""What the times of a series mean: a calendar step, an even step, or really uneven times."""
