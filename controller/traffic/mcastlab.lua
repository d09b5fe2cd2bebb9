-- Wireshark dissector for the datagrams between mcastlab's routers. See docs/capture.md.
--
-- A datagram is one msgpack array: a hello, a data packet, or a segment of the control channel,
-- whose pieces are msgpack arrays in turn. Router N of the topology, from 0, is 10.0.0.1 + N.
--
-- A cable to a LAN has a switch at one end, whose address is in 172.16.0.0/12. There every frame
-- also names its sender and receiver: a data packet in its header, and any other in a frame round it.

local PORT = 47474
local DEEPEST = 32
local FIRST_LAN = 65536 -- LANs have the ids from this on.
local HOSTS = FIRST_LAN - 1 -- As a receiver, the hosts on the LAN.
local FIRST_SWITCH = Address.ip("172.16.0.0")

-- Each entry lists name:type. A type is a key of SCALARS or RECORDS, and [] makes a list of it.
local FRAMES = {
  hello = "epoch:int echo:int wants_reply:bool",
  control = "epoch:int echo:int ack:int sequence:int pieces:bytes[] more:bool",
  data = "group:int source:Node flow:int first:int sent_at:float header:any payloads:bytes[] "
    .. "to:Node ttl:int spacing:float stamps:float[]",
  bundle = "datagrams:bytes[]",
  addressed = "sender:Node receiver:Node datagram:bytes",
  lan_hello = "generation:int address:Ipv4Address priority:int delay:int bandwidth:float hellos:any",
  shared = "message:bytes headers:any",
  notice = "generation:int term:int gateway:Node",
}
local FRAME_NAMES = { [0] = "hello", "control", "data", "bundle", "addressed", "lan_hello", "shared", "notice" }

local RECORDS = {
  Adjacency = "neighbor:Node cost:Metric delay:Metric",
  Counts = "requested:int neighbor_overlap:int other_overlap:int blocked:int",
  GatewayTerm = "lan:int term:int",
  SourceAndGroup = "source:Ipv4Address group:Ipv4Address",
  Listed = "address:Node wildcard:bool rpt:bool",
  Request = "joiner:Node attempt:int arrival:int departure:int bandwidth:float max_delay:int "
    .. "detour:bool repair:bool",
}

local MESSAGES = {
  adjacency = "lan:int",
  assert = "source:Node rpt:bool metric:int",
  confirm = "request:Request delay:int",
  connect = "request:Request",
  custom = "value:any",
  demand = "tag:int bandwidth:float",
  dense_graft = "source:Node upstream:Node",
  dense_join = "source:Node upstream:Node",
  dense_prune = "source:Node upstream:Node",
  feed = "version:int orphan:Node",
  flush = "",
  gateway = "origin:Node version:int lans:GatewayTerm[] foreign:bytes[] channels:SourceAndGroup[]",
  graft = "request:Request token:int root:Node hops_left:int",
  graft_ack = "source:Node",
  group = "group:int cause:Node background:bool origin:Node destination:Node hops_left:int "
    .. "body:any",
  help = "orphan:Node number:int bandwidth:float",
  install = "version:int token:int root:Node parents:Node[] children:Node[] depth:float",
  join_prune = "joins:Listed[] prunes:Listed[] upstream:Node",
  lan_group = "lan:int group:int cause:Node background:bool body:any",
  let_go = "version:int",
  link_state = "origin:Node version:int links:Adjacency[]",
  membership = "origin:Node version:int group:int member:bool",
  null_register = "source:Node",
  offer = "attempt:int best:Node best_cost:bytes credit:int",
  plant = "blue:bool version:int parents:Node[] children:Node[] depth:float",
  prune = "token:int",
  register_stop = "source:Node",
  remeasure = "delay:int",
  request = "joiner:Node attempt:int arrival:int departure:int bandwidth:float max_delay:int "
    .. "detour:bool repair:bool",
  response = "request:Request node:Node cost:int delay:int hops:int credit:int counts:Counts",
  route_query = "columns:bytes bounds:bytes",
  route_reply = "columns:bytes",
  route_rest = "columns:bytes",
  routes = "columns:bytes distances:bytes hops:bytes",
  seek = "request:Request distance:int",
  silence = "origin:Node version:int",
  alive = "origin:Node version:int",
  slowed = "",
  sought = "joiner:Node attempt:int",
  state_refresh = "source:Node pruned:bool metric:int",
  table = "request:Request best:Node best_cost:bytes cost_so_far:bytes credit:int",
  tally = "attempt:int credit:int counts:Counts",
  uproot = "blue:bool",
  verdict = "attempt:int problem:str delay:int",
  wave = "request:Request delay:int credit:int counts:Counts",
  withdraw = "joiner:Node attempt:int",
}

-- These leave off their last field when it is nil, as it is on a link.
local LAST_IS_OPTIONAL = {
  dense_graft = true, dense_join = true, dense_prune = true, join_prune = true, state_refresh = true,
}

-- What was different in version 1 of the wire format.
local FIRST_VERSION = {
  data = "group:int flow:int first:int sent_at:float header:any payloads:bytes[]",
  group = "group:int cause:Node destination:Node hops_left:int body:any",
  install = "version:int token:int root:Node parents:Node[] children:Node[]",
  routes = "columns:bytes entries:bytes",
  sequence_request = "columns:bytes numbers:bytes",
}

-- These fields are not shown as they are, but taken apart.
local HIDDEN = {}
for name in ([[addressed.sender addressed.receiver addressed.datagram control.pieces data.header
  group.body lan_group.body lan_hello.hellos shared.message shared.headers]]):gmatch("%S+") do
  HIDDEN[name] = true
end

local SCALARS = {
  int = ProtoField.int64,
  Node = ProtoField.uint32,
  Metric = ProtoField.uint32,
  Ipv4Address = ProtoField.ipv4,
  float = ProtoField.double,
  bool = ProtoField.bool,
  str = ProtoField.string,
  bytes = ProtoField.bytes,
  any = ProtoField.string,
}

-- Fields

local proto = Proto("mcastlab", "mcastlab multicast router")
local fields = {}

local function declare(name, constructor, label)
  fields[name] = fields[name] or constructor("mcastlab." .. name, label or name)
  return fields[name]
end

local function layout(prefix, spec)
  local slots = {}
  for name, kind, brackets in spec:gmatch("([%w_]+):(%w+)(%[?%]?)") do
    local slot = { name = name, kind = kind, list = brackets ~= "", hidden = HIDDEN[prefix .. "." .. name] }
    if RECORDS[kind] then
      slot.record = layout(kind:lower(), RECORDS[kind])
    else
      slot.field = declare(prefix .. "." .. name, SCALARS[kind], name)
    end
    slots[#slots + 1] = slot
  end
  return slots
end

local frames, messages, first_version = {}, {}, {}
for name, spec in pairs(FIRST_VERSION) do first_version[name] = layout(name, spec) end
for name, spec in pairs(FRAMES) do frames[name] = layout(name, spec) end
for name, spec in pairs(MESSAGES) do messages[name] = layout(name, spec) end
local shared_header = layout("shared", "epoch:int echo:int ack:int sequence:int")
declare("lan.sender", ProtoField.uint32, "sender")
declare("lan.receiver", ProtoField.uint32, "receiver")
declare("lan.neighbor", ProtoField.uint32, "for router")
declare("frame", ProtoField.string)
declare("message", ProtoField.string)
declare("field", ProtoField.string, "field")
declare("fragment", ProtoField.bytes, "part of a longer message")
declare("bier.set", ProtoField.uint32, "BIER set")
declare("bier.bit", ProtoField.uint32, "BIER bit")
for _, name in ipairs({ "column", "distance", "next_hop", "sequence" }) do
  declare("route." .. name, ProtoField.uint32, name)
end
local field_list = {}
for _, field in pairs(fields) do field_list[#field_list + 1] = field end
proto.fields = field_list

local malformed = ProtoExpert.new(
  "mcastlab.malformed", "Not what a router would send", expert.group.MALFORMED, expert.severity.ERROR)
proto.experts = { malformed }

-- msgpack. An item has a kind and a range, and a value or else items of its own.

local SIZED = {
  [0xc4] = { "bytes", 1 }, [0xc5] = { "bytes", 2 }, [0xc6] = { "bytes", 4 },
  [0xca] = { "float", 4 }, [0xcb] = { "float", 8 },
  [0xcc] = { "uint", 1 }, [0xcd] = { "uint", 2 }, [0xce] = { "uint", 4 }, [0xcf] = { "uint", 8 },
  [0xd0] = { "int", 1 }, [0xd1] = { "int", 2 }, [0xd2] = { "int", 4 }, [0xd3] = { "int", 8 },
  [0xd9] = { "str", 1 }, [0xda] = { "str", 2 }, [0xdb] = { "str", 4 },
  [0xdc] = { "array", 2 }, [0xdd] = { "array", 4 }, [0xde] = { "map", 2 }, [0xdf] = { "map", 4 },
}

-- The kind, the value or the length, and the offset of what follows.
local function read_head(tvb, at)
  local byte = tvb(at, 1):uint()
  if byte < 0x80 then return "int", byte, at + 1 end
  if byte < 0x90 then return "map", byte - 0x80, at + 1 end
  if byte < 0xa0 then return "array", byte - 0x90, at + 1 end
  if byte < 0xc0 then return "str", byte - 0xa0, at + 1 end
  if byte >= 0xe0 then return "int", byte - 0x100, at + 1 end
  if byte == 0xc0 then return "nil", nil, at + 1 end
  if byte == 0xc2 or byte == 0xc3 then return "bool", byte == 0xc3, at + 1 end
  local sized = assert(SIZED[byte], "unknown msgpack type")
  local kind, size = sized[1], sized[2]
  local range, after = tvb(at + 1, size), at + 1 + size
  if kind == "float" then return kind, range:float(), after end
  if size == 8 then return "int", range:int64(), after end
  if kind == "int" then return kind, range:int(), after end
  return kind == "uint" and "int" or kind, range:uint(), after
end

local function read(tvb, at, depth)
  assert(depth < DEEPEST, "nested too deeply")
  local kind, value, after = read_head(tvb, at)
  local item = { kind = kind }
  if kind == "array" or kind == "map" then
    for index = 1, kind == "map" and 2 * value or value do
      item[index], after = read(tvb, after, depth + 1)
    end
  elseif kind == "str" or kind == "bytes" then
    item.content = value > 0 and tvb(after, value) or nil
    if kind == "str" then item.value = item.content and item.content:string(ENC_UTF_8) or "" end
    after = after + value
  else
    item.value = value
  end
  item.range = tvb(at, after - at)
  return item, after
end

local function read_whole(tvb)
  local item, after = read(tvb, 0, 0)
  assert(item.kind == "array" and after == tvb:len(), "not one array")
  return item
end

local function spelled(item)
  if item.kind == "bytes" then return "0x" .. (item.content and item.content:bytes():tohex() or "") end
  if item.kind == "str" then return '"' .. item.value .. '"' end
  if item.kind ~= "array" and item.kind ~= "map" then return tostring(item.value) end
  local parts = {}
  for index, each in ipairs(item) do
    local before = index == 1 and "" or item.kind == "map" and index % 2 == 0 and ": " or ", "
    parts[index] = before .. spelled(each)
  end
  return (item.kind == "map" and "{%s}" or "[%s]"):format(table.concat(parts))
end

-- Showing values

local show_slots

local function show_value(tree, slot, item)
  if slot.kind == "any" then
    tree:add(slot.field, item.range, spelled(item))
  elseif item.kind == "nil" then
    tree:add(item.range, slot.name .. ": none")
  elseif slot.record then
    show_slots(tree:add(item.range, slot.name), slot.record, item, 0)
  elseif slot.kind == "bytes" then
    if item.content then tree:add(slot.field, item.content) end
  elseif slot.kind == "Ipv4Address" then
    tree:add(slot.field, item.range(1, 4))
  elseif slot.kind == "int" then
    tree:add(slot.field, item.range, Int64(0) + item.value)
  else
    tree:add(slot.field, item.range, item.value)
  end
end

-- Shows the items after the first `skip`, except the HIDDEN ones, and returns them by name.
function show_slots(tree, slots, array, skip, last_is_optional)
  local missing = skip + #slots - #array
  assert(missing == 0 or missing == 1 and last_is_optional, "wrong number of fields")
  local named = {}
  for index, slot in ipairs(slots) do
    local item = array[skip + index]
    named[slot.name] = item
    if item and not slot.hidden then
      for _, each in ipairs(slot.list and item or { item }) do show_value(tree, slot, each) end
    end
  end
  return named
end

-- Column 2n is router n by cost, and the next by delay. Version 1 had all those by cost first.
local function show_routes(tree, named)
  local function word(name, index, size) -- Nil where the message has no such array.
    return named[name] and named[name].content and named[name].content(size * index, size)
  end
  for index = 0, (named.columns.content or named.distances.content):len() / 4 - 1 do
    local column, entry = word("columns", index, 4), word("entries", index, 8) -- Version 1's.
    local distance = entry and entry(4, 4) or word("distances", index, 4)
    local hop = entry and entry(2, 2) or word("hops", index, 2)
    local number = column and column:le_uint() or index -- With no columns, it is the whole table.
    local where = distance:le_uint() >= 2 ^ 31 and "unreachable"
      or distance:le_uint() .. (hop and " by way of router " .. hop:le_uint() or "")
    local what = entry and "column " .. number
      or ("router %d by %s"):format(math.floor(number / 2), number % 2 == 0 and "cost" or "delay")
    local route = tree:add(entry or distance, what .. ": " .. where)
    route:add(fields["route.column"], column or distance, number)
    route:add_le(fields["route.distance"], distance)
    if hop then route:add_le(fields["route.next_hop"], hop) end
    if entry then route:add_le(fields["route.sequence"], entry(0, 2)) end
  end
end

-- BIER's header is a set and a bit string, whose last bit is number 1. Returns a summary.
local function show_bits(tree, header)
  if not (#header == 2 and header[1].kind == "int" and header[2].kind == "bytes") then return "" end
  local string_of_bits, bits = header[2].content, {}
  tree:add(fields["bier.set"], header[1].range, header[1].value)
  for bit = 0, 8 * (string_of_bits and string_of_bits:len() or 0) - 1 do
    local byte = string_of_bits(string_of_bits:len() - 1 - math.floor(bit / 8), 1)
    if byte:bitfield(7 - bit % 8, 1) == 1 then
      tree:add(fields["bier.bit"], byte, bit + 1)
      bits[#bits + 1] = bit + 1
    end
  end
  return (", BIER set %s bits %s"):format(tostring(header[1].value), table.concat(bits, " "))
end

-- As in "join (*,G) prune (3,G,rpt)".
local function summarise_trees(named)
  local parts = {}
  for _, verb in ipairs({ "join", "prune" }) do
    for _, tree in ipairs(named[verb .. "s"]) do
      local shape = tree[2].value and "%s (*,G)" or tree[3].value and "%s (%s,G,rpt)" or "%s (%s,G)"
      parts[#parts + 1] = shape:format(verb, tostring(tree[1].value))
    end
  end
  return table.concat(parts, " ")
end

-- As in "assert (3,G), metric 2000". One without a metric is an AssertCancel.
local function summarise_assert(named)
  local tree = named.rpt.value and "(*,G)" or ("(%s,G)"):format(tostring(named.source.value))
  local metric = named.metric.value
  return ("assert %s, %s"):format(tree, metric and "metric " .. tostring(metric) or "cancelled")
end

local version -- Of the frame at hand.

-- Returns the message's summary.
local function show_message(tree, array)
  local kind = array[1].value
  local branch = tree:add(fields.message, array.range, kind)
  if kind ~= "custom" and #array == 2 and array[2].kind == "map" then -- A plugin's.
    for index = 1, #array[2], 2 do
      local name, value = array[2][index], array[2][index + 1]
      branch:add(fields.field, value.range, name.value .. "=" .. spelled(value))
    end
    return kind
  end
  local slots = assert(version == 1 and first_version[kind] or messages[kind], "unknown message")
  local named = show_slots(branch, slots, array, 1, LAST_IS_OPTIONAL[kind])
  local upstream = named.upstream and named.upstream.value
  local for_whom = upstream and ", upstream " .. tostring(upstream) or ""
  if kind == "group" or kind == "lan_group" then
    return ("%s (group %s)"):format(show_message(branch, named.body), tostring(named.group.value))
  elseif kind == "routes" then
    show_routes(branch, named)
  elseif kind == "join_prune" then
    return "join_prune: " .. summarise_trees(named) .. for_whom
  elseif kind == "assert" then
    return summarise_assert(named)
  end
  return kind .. for_whom
end

-- Frames

local unfinished = {} -- For a segment yet to come: the start of the message that it goes on with.
local carried = {} -- The same by frame number, for when Wireshark looks at a frame again.

function proto.init()
  unfinished, carried = {}, {}
end

local function summarise(names)
  local counts, parts = {}, {}
  for _, name in ipairs(names) do
    if not counts[name] then parts[#parts + 1] = name end
    counts[name] = (counts[name] or 0) + 1
  end
  for index, name in ipairs(parts) do
    if counts[name] > 1 then parts[index] = ("%s x%d"):format(name, counts[name]) end
  end
  return table.concat(parts, ", ")
end

-- On a cable, `ends` tells the sessions of different routers apart.
local function show_pieces(tree, pinfo, segment, ends)
  local function key(sequence)
    local session = tostring(segment.epoch.value) .. " " .. tostring(segment.echo.value)
    return table.concat({ tostring(pinfo.src), tostring(pinfo.dst), ends or "", session, tostring(sequence) }, " ")
  end
  local sequence, names = segment.sequence.value, {}
  if not pinfo.visited then carried[pinfo.number] = unfinished[key(sequence)] end
  for index, piece in ipairs(segment.pieces) do
    local start = index == 1 and carried[pinfo.number]
    local bytes = piece.content:bytes()
    if start then bytes = start .. bytes end
    local whole, array = false, nil
    if index == #segment.pieces and segment.more.value then
      if not pinfo.visited then unfinished[key(sequence + 1)] = bytes end
    else
      whole, array = pcall(read_whole, start and bytes:tvb("Whole message") or piece.content:tvb())
      -- Only a first piece can lack its start, when an earlier segment was lost.
      assert(whole or index == 1, "not a message")
    end
    if not whole then tree:add(fields.fragment, piece.content) end
    names[index] = whole and show_message(tree, array) or "fragment"
  end
  return summarise(names)
end

local function is_on_cable(pinfo)
  return FIRST_SWITCH <= pinfo.src or FIRST_SWITCH <= pinfo.dst
end

-- Returns a summary, as in "2 > all".
local function show_ends(tree, sender, receiver)
  local function show(field, item, word)
    local shown = tree:add(fields[field], item.range, item.value)
    if word then shown:append_text(" (" .. word .. ")") end
    return word or tostring(item.value)
  end
  return show("lan.sender", sender, sender.value >= FIRST_LAN and "switch") .. " > "
    .. show("lan.receiver", receiver, receiver.value >= FIRST_LAN and "all" or receiver.value == HOSTS and "hosts")
end

local function show_data(tree, pinfo, named)
  local header, ends = named.header, ""
  if is_on_cable(pinfo) then
    assert(header.kind == "array" and #header == 3, "a packet on a LAN has no addresses")
    ends = show_ends(tree, header[1], header[2]) .. ": "
    -- Hosts' IP packets are captured as IP, so what else passes between them and a router is ARP.
    if named.group.value == 0 and (header[1].value >= FIRST_LAN or header[2].value == HOSTS) then
      Dissector.get("arp"):call(named.payloads[1].content:tvb(), pinfo, tree)
      return ends .. "ARP, " .. tostring(pinfo.cols.info)
    end
    header = header[3]
  end
  tree:add(fields["data.header"], header.range, spelled(header))
  local group, flow, first = named.group.value, named.flow.value, named.first.value
  local to = named.to and named.to.value
  return ends .. ("data: group %s, flow %s, packet %s"):format(tostring(group), tostring(flow), tostring(first))
    .. (to and ", tunnel to router " .. tostring(to) or "") .. show_bits(tree, header)
end

-- Calls `show` with a branch and a value for each neighbour in a map.
local function show_by_neighbor(tree, map, show)
  assert(map.kind == "map", "not a map of neighbours")
  for index = 1, #map, 2 do
    show(tree:add(fields["lan.neighbor"], map[index].range, map[index].value), map[index + 1])
  end
end

-- The frames that a datagram may be, and that a frame may hold.
local HOLDS = {
  datagram = { hello = true, control = true, data = true, bundle = true, addressed = true },
  bundle = { hello = true, control = true, data = true, addressed = true },
  addressed = { hello = true, control = true, lan_hello = true, shared = true, notice = true },
  lan_hello = { hello = true },
}

local function show_frame(tvb, pinfo, root, outer, ends)
  local tree = root:add(proto, tvb())
  local array = read_whole(tvb)
  version = array[1].value
  assert(version == 1 or version == 2, "another version")
  local name = assert(FRAME_NAMES[array[2].value], "unknown frame")
  assert(HOLDS[outer][name], ("a %s frame in a %s"):format(name, outer))
  tree:add(fields.frame, array[2].range, name)
  local named = show_slots(tree, version == 1 and first_version[name] or frames[name], array, 2)
  if name == "data" then
    return show_data(tree, pinfo, named)
  elseif name == "control" then
    return #named.pieces > 0 and show_pieces(tree, pinfo, named, ends) or "ack " .. tostring(named.ack.value)
  elseif name == "bundle" then
    local parts = {}
    for index, part in ipairs(named.datagrams) do
      parts[index] = show_frame(part.content:tvb(), pinfo, tree, name)
    end
    return summarise(parts)
  elseif name == "addressed" then
    ends = show_ends(tree, named.sender, named.receiver)
    return ends .. ": " .. show_frame(named.datagram.content:tvb(), pinfo, tree, name, ends)
  elseif name == "lan_hello" then
    show_by_neighbor(tree, named.hellos, function(branch, hello)
      show_frame(hello.content:tvb(), pinfo, branch, name)
    end)
    return "lan_hello, priority " .. tostring(named.priority.value)
  elseif name == "notice" then
    return "notice, gateway " .. tostring(named.gateway.value or "none")
  elseif name == "shared" then
    show_by_neighbor(tree, named.headers, function(branch, header)
      show_slots(branch, shared_header, header, 0)
    end)
    return show_message(tree, read_whole(named.message.content:tvb()))
  end
  return name
end

function proto.dissector(tvb, pinfo, root)
  pinfo.cols.protocol = "mcastlab"
  local understood, summary = pcall(show_frame, tvb, pinfo, root, "datagram")
  if not understood then root:add_proto_expert_info(malformed, tostring(summary)) end
  pinfo.cols.info = understood and summary or "malformed"
  return tvb:len()
end

DissectorTable.get("udp.port"):add(PORT, proto)
