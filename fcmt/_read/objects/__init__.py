"""Other libraries' containers, in memory."""
