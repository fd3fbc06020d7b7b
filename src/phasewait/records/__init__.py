"""Records of observed transitions: their files, and their simulation."""
