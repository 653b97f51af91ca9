"""What is measured, computed from S matrices and breakup amplitudes."""
