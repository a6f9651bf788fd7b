# Joins the first two lines of each numbered section, and swaps their first two words.
/^ +[0-9]+\. /{
    N
    s/\s+/ /g
    s/^ ([0-9]+)\. (\w+) (\w+)/\1: \U\3\E \2/
    H
}
${
    x
    y/aeiou/AEIOU/
    p
}
