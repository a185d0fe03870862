"""Bloqs from Qualtran and from users, brought down to the same gates as ours."""
