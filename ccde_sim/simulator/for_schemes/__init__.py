"""How is a scheme's round carried?"""
