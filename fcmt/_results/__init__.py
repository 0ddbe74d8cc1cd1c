"""What the public calls return, and its forms: tables, graphs, text and the saved format."""
