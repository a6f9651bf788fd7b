//! The two kinds of hash table.

use super::*;

/// Finds each name in a library that gives it a value of its own.
fn finds(hash: Hash, names: &[&str]) -> Object {
    let (mut user, mut owner) = (program(), library(A).hash(hash));
    for (&name, value) in names.iter().zip(1..) {
        owner = owner.variable(name, value);
        user = user.check(&format!("variable {value}"), got(name).load(), value);
    }
    user.with(owner)
}

/// Must pass over a library that has only `other`, whose hash is that of `wanted`.
fn passes_over(hash: Hash, other: &str, wanted: &str) -> Object {
    (program().with(library(A).hash(hash).variable(other, 1)))
        .with(library(B).hash(hash).variable(wanted, 2))
        .check("the variable", got(wanted).load(), 2)
}

pub fn cases() -> Vec<Case> {
    let names: Vec<_> = (0..200).map(|index| format!("name{index}")).collect();
    let many: Vec<_> = names.iter().map(String::as_str).collect();
    let long = "long_".repeat(200);
    vec![
        spec("hash/sysv-many", "DT_HASH leads to every symbol").runs(finds(Hash::SysV, &many)),
        spec("hash/sysv-chain", "Names with the same DT_HASH hash are all found")
            .runs(finds(Hash::SysV, &["aq", "ba", "cQ"])),
        spec(
            "hash/sysv-collision",
            "An equal DT_HASH hash is no match unless the name is equal too",
        )
        .runs(passes_over(Hash::SysV, "aq", "ba")),
        spec("hash/sysv-long-name", "The DT_HASH hash folds its top four bits back in")
            .runs(finds(Hash::SysV, &[&long, "zzzzzzzzzzzz", "a", "b", "c", "d"])),
        spec("hash/sysv-high-bytes", "The DT_HASH hash takes a name's bytes as unsigned")
            .runs(finds(Hash::SysV, &["größe", "λ", "é", "ü", "名前", "ø"])),
        gnu("hash/gnu", "A library may have DT_GNU_HASH alone").runs(finds(Hash::Gnu, &["v"])),
        gnu("hash/gnu-many", "DT_GNU_HASH leads to every symbol").runs(finds(Hash::Gnu, &many)),
        gnu("hash/gnu-chain", "Names with the same DT_GNU_HASH hash are all found")
            .runs(finds(Hash::Gnu, &["ab", "bA"])),
        gnu(
            "hash/gnu-collision",
            "An equal DT_GNU_HASH hash is no match unless the name is equal too",
        )
        .runs(passes_over(Hash::Gnu, "ab", "bA")),
        gnu("hash/gnu-high-bytes", "The DT_GNU_HASH hash takes a name's bytes as unsigned")
            .runs(finds(Hash::Gnu, &["größe", "名前"])),
        gnu("hash/gnu-first-symbol", "DT_GNU_HASH leaves out the symbols before its first index")
            .runs(program().announces("f").with(library(A).hash(Hash::Gnu).import("f").calls("f")))
            .prints(&["f of program"]),
        gnu("hash/gnu-empty", "A DT_GNU_HASH table may have no symbols")
            .runs(
                program()
                    .hash(Hash::Gnu)
                    .with(library(A).hash(Hash::Gnu))
                    .with(with_f(B))
                    .calls("f"),
            )
            .prints(&["f of libb.so"]),
        spec("hash/both", "A library may have DT_GNU_HASH beside DT_HASH")
            .runs(finds(Hash::Both, &["u", "v", "w"])),
    ]
}
