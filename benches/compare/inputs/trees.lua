-- Calls, allocation and garbage collection.
local function grow(depth)
  if depth == 0 then return {} end
  return { grow(depth - 1), grow(depth - 1) }
end

local function size(tree)
  if not tree[1] then return 1 end
  return 1 + size(tree[1]) + size(tree[2])
end

local total = 0
for _ = 1, 700 do total = total + size(grow(12)) end
print(total)
