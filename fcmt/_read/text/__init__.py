"""From the bytes of a text table or a workbook to rows, columns and numbers."""
