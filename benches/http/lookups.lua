-- Lookups of random members for wrk, written beforehand so that the script costs the run nothing.
-- Arguments: the path, how many keys there are, and how many members a request has.
-- luacheck: globals init request, read globals wrk

local requests, sent = {}, 0

function init(args)
  local path, keys, batch = args[1], tonumber(args[2]), tonumber(args[3])
  local function member()
    return string.format("key-%012d", math.random(0, keys - 1))
  end
  for index = 1, math.min(300000, keys / batch) do
    if batch == 1 then
      requests[index] = wrk.format("GET", path .. member())
    else
      local members = {}
      for place = 1, batch do
        members[place] = member()
      end
      local body = '{"members":["' .. table.concat(members, '","') .. '"]}'
      requests[index] = wrk.format("POST", path, nil, body)
    end
  end
end

function request()
  sent = sent % #requests + 1
  return requests[sent]
end
