"""Fast-forwarding diffusion: A = B - L†L as a larger system whose norm grows as that of L."""
