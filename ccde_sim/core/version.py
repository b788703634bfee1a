"""The version of this release, where the build and every layer can read it."""

VERSION = "0.4.0"
