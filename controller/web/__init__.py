"""The web view: one page, served on loopback, that shows a running network and steers it.

server    HTTP, the token, and the checks of Host and Origin
tab       one page's WebSocket: its requests, and what is still to be sent to it
monitor   watches the network for all tabs, and moves virtual time
opening   a new network, from a topology or a script that the page has sent
traffic   the links' present load
downloads the script, the topology and a recording, as files
history   what each group has been through, so that unlike trees are not compared as like
views     the network's state as the JSON that the page draws

The page itself is in viewer/.
"""
