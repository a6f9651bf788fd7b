-- Coroutines, errors (which use longjmp), the collector, files and both kinds of number.
local primes = coroutine.wrap(function()
  local composite = {}
  for n = 2, 20000 do
    if not composite[n] then
      coroutine.yield(n)
      for multiple = n * n, 20000, n do composite[multiple] = true end
    end
  end
end)
local sum = 0
for prime in primes do sum = sum + prime end
print(sum, math.maxinteger // sum, string.format("%.9f %.9f", math.sqrt(sum), math.sin(sum)))

print(pcall(error, "caught"))
setmetatable({}, { __gc = function() print("collected") end })
collectgarbage()

local names = {}
for line in io.lines("inputs/planets.tsv") do names[#names + 1] = line:match("^%a+") end
table.sort(names, function(a, b) return a:reverse() < b:reverse() end)
print(table.concat(names, " "), os.date("!%F", 1000000000))
os.exit(#names)
