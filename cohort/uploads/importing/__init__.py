"""Importing many recordings at once: from a manifest, an I-CARE folder or a BIDS-EEG dataset."""
