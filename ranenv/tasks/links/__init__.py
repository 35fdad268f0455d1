"""Links: fixed links with one power each, and a choice of subband."""
