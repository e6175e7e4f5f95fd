"""How many did every list miss?"""
