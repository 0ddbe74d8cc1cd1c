"""The arithmetic of whole surfaces, from the Gram matrices of the curves."""
