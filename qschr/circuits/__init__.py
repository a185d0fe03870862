"""From a hierarchy of Bloqs to synthesised, elementary operations."""
