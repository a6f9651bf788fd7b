# Groups the planets by kind, with regular expressions and floating point.
split("\n")
| map(capture("(?<name>\\w+)\t(?<kind>\\w+)\t\\S+\t(?<distance>\\S+)"))
| group_by(.kind)
| map({
    key: .[0].kind,
    value: {
      names: (map(.name | ascii_upcase) | join(" ") | @base64),
      longest_year: (map(.distance | tonumber | . * . * . | sqrt * 100 | floor) | max)
    }
  })
| from_entries
