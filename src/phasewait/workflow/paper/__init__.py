"""All that serves the paper alone, and that `paper: false` leaves out."""
