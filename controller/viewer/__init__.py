"""The page that draws a network. The web view serves it, and a saved recording holds a copy.

static/    the page: plain ES modules, with no build step
places     where each router is drawn
outline    the routers, links and algorithms, as the JSON that the page draws
recording  the page and a trace, in one file
"""
