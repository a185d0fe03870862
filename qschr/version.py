"""The release. It is known without package metadata, which a plain clone lacks."""

VERSION = "0.1.0"
