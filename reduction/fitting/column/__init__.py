"""The entries of H as one column with shared poles: noise, outliers, stability, errors."""
