"""What every layer uses: argument checks, labels, warnings, files and type aliases."""
