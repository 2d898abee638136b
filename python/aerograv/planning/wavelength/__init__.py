"""Accuracy by wavelength, as tenders state it, for plans and for flown surveys."""
