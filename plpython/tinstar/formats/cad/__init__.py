"""Readers of drawings and design surfaces."""
