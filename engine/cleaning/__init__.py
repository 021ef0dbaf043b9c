"""Removes the faulty readings of a harvester or a towed sensor, and corrects the rest."""
