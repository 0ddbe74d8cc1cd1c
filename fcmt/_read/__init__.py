"""Other libraries' containers, and researchers' files."""
