"""What is asked of the products: cumulants, p-values, selection and screening."""
