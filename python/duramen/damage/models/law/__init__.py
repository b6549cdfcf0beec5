"""Any `Law`, fitted with a lognormal strength."""
