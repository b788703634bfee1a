"""What is behind a protocol's `me`?"""
