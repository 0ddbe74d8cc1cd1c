"""From accepted data to each person's residual curves: runs, gaps, response and band."""
