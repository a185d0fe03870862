"""Self-inverse block-encodings of Hermitian matrices, from which HAM-T is put together."""
