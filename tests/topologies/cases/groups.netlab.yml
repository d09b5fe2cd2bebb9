name: campus
module: [ospf]
groups:
  _auto_create: true
  hosts: [h1, h2]
  switches: {members: [sw], role: bridge}
components:
  site:
    nodes: [gw, pc]
    links: [gw-pc]
nodes:
  a:
  b.ospf.area: 1
  far: {include: site}
vrfs.red.links: [b-far_gw]
links:
  core:
  - group: slow
    ospf.cost: 20
    tc: {delay: 5ms, loss: 1}
    members:
    - a: {ospf.cost: 3}
      b:
      tc.delay: 7
    - a-far_gw
  access: [a-sw, h1-sw, h2 - sw]
