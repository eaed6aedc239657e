"""Users' files: CCSDS messages, gravity fields, plans, and tables of results."""
