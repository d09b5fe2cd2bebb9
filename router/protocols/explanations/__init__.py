"""The `explain` functions of the built-in protocols. They run only in the controller.

tree       puts into words the messages of every protocol that is built on TreeProtocol
attempts   picks out the one attempt of a join that counted
contests   lists the candidates of WAVE, DMG, greedy and naive
flooded    covers the algorithms that flood the membership: tree functions, MOSPF, MRT and BIER
pim        follows a join along the reverse path
radius     follows a packet, because radius forwarding has no join
senders    chooses the sender whose packets an explanation follows
"""
