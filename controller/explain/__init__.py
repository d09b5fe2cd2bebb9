"""Explains why a router joined where it did, from what the routers traced.

recorder   turns tracing on, which until then costs nothing, and keeps the latest joins
joins      runs the algorithm's own `explain` function, and supplies what that leaves out
steps      turns traced events into steps, and shows a message that nobody has put into words
"""
