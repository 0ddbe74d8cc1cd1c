"""The graphical network and its two methods."""
