//! Symbol versions.

use super::*;

/// A library with an old `f` and a new, default one.
fn two_versions() -> Object {
    library(A).versions(&["V1", "V2"]).announces("f@V1").announces("f@@V2")
}

pub fn cases() -> Vec<Case> {
    let versioned = |path, version, name| library(path).versions(&[version]).announces(name);
    vec![
        gnu("version/default", "A reference to the default version gets it")
            .runs(program().with(two_versions()).calls("f@V2"))
            .prints(&["f@@V2 of liba.so"]),
        gnu("version/old", "A reference to an older, hidden version gets it")
            .runs(program().with(two_versions()).calls("f@V1"))
            .prints(&["f@V1 of liba.so"]),
        gnu("version/both", "One object may use two versions of a name")
            .runs(program().with(two_versions()).calls("f@V2").calls("f@V1"))
            .prints(&["f@@V2 of liba.so", "f@V1 of liba.so"]),
        gnu("version/through-plt", "A call through the PLT respects the version")
            .runs(program().with(two_versions()).calls_by_plt("f@V1").calls_by_plt("f@V2"))
            .prints(&["f@V1 of liba.so", "f@@V2 of liba.so"]),
        gnu("version/gnu-hash", "DT_GNU_HASH leads to each version of a name")
            .runs(program().with(two_versions().hash(Hash::Gnu)).calls("f@V1").calls("f@V2"))
            .prints(&["f@V1 of liba.so", "f@@V2 of liba.so"]),
        gnu(
            "version/none-gets-first",
            "A reference with no version gets the library's first version",
        )
        .runs(program().with(two_versions()).calls("f"))
        .prints(&["f@V1 of liba.so"]),
        gnu(
            "version/none-gets-default",
            "A reference with no version gets the default, if the first lacks the name",
        )
        .runs(
            program()
                .with(library(A).versions(&["V1", "V2", "V3"]).announces("f@V2").announces("f@@V3"))
                .calls("f"),
        )
        .prints(&["f@@V3 of liba.so"]),
        gnu(
            "version/other-skipped",
            "An earlier library's definition of another version is passed over",
        )
        .runs(
            (program().with(versioned(A, "V1", "f@@V1")).with(versioned(B, "V2", "f@@V2")))
                .import("f@V2")
                .provider(B)
                .calls("f@V2"),
        )
        .prints(&["f@@V2 of libb.so"]),
        gnu(
            "version/moved",
            "A versioned symbol may be in another library than the one that DT_VERNEED names",
        )
        .runs(
            program()
                .with(library(A).versions(&["V1"]))
                .with(versioned(B, "V1", "f@@V1"))
                .calls("f@V1"),
        )
        .prints(&["f@@V1 of libb.so"]),
        gnu(
            "version/unversioned-overrides",
            "An earlier definition with no version overrides a versioned one",
        )
        .runs(
            program().with(with_f(B)).with(two_versions()).import("f@V2").provider(A).calls("f@V2"),
        )
        .prints(&["f of libb.so"]),
        gnu("version/weak-missing", "A missing version is no error if the need has VER_FLG_WEAK")
            .runs(program().with(two_versions()).weak_version(A, "V3").calls("f@V2"))
            .prints(&["f@@V2 of liba.so"]),
    ]
}
