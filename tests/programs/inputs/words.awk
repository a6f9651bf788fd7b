# The commonest words of a text, and some floating-point statistics of all of them.
{
    count = split(tolower($0), words, /[^a-z]+/)
    for (i = 1; i <= count; i++)
        if (words[i] != "") {
            seen[words[i]]++
            total++
        }
}

END {
    PROCINFO["sorted_in"] = "@val_num_desc"
    for (word in seen) {
        share = seen[word] / total
        entropy -= share * log(share) / log(2)
        if (++rank <= 8)
            printf "%-8s %4d %6.2f%%\n", word, seen[word], 100 * share
    }
    printf "%d words, %d different, %.6f bits each\n", total, length(seen), entropy
    print strftime("%A %F %T", 1000000000, 1), gensub(/(\w+) (\w+)/, "\\2 \\1", 1, "slot jump")
}
