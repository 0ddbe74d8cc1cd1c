"""What the public calls return; tables, graphs and the saved format."""
