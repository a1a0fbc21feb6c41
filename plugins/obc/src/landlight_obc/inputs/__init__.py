"""What users give: sequences, tables and spectra."""
