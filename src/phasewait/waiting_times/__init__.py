"""The waiting-time distributions ψ and Ψ."""
