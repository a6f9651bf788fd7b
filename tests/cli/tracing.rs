use serde_json::Value;

use crate::support::{Desk, HELLO};

/// The events of `jmpslot trace` with these words.
pub fn events(desk: &Desk, words: &str) -> Vec<Value> {
    desk.run(&format!("trace --format jsonl -o trace.jsonl {words}"));
    String::from_utf8(desk.read("trace.jsonl"))
        .unwrap()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

#[test]
fn a_slot_is_bound_once_at_its_first_call() {
    let desk = Desk::new();
    desk.compile("twice", "", "#include <stdio.h>\nint main(int argc) { puts(\"a\"); puts(\"b\"); if (argc > 1) getchar(); }");
    let all = events(&desk, "./twice");
    assert!(
        all.iter().all(|event| ["pid", "tid", "time_ns"].iter().all(|field| event[field].is_u64())
            && event["schema"] == 1)
    );
    let libc = all
        .iter()
        .find(|event| {
            event["event"] == "load"
                && event["needed_by"] == "./twice"
                && event["found_by"] != "interpreter"
        })
        .unwrap();
    assert_eq!(libc["object"], "/lib/i386-linux-gnu/libc.so.6");

    let [puts] = all.iter().filter(|event| event["symbol"] == "puts").collect::<Vec<_>>()[..]
    else {
        panic!("{all:#?}")
    };
    assert_eq!(
        (&puts["from"], &puts["to"], &puts["version"]),
        (&"./twice".into(), &libc["object"], &"GLIBC_2.0".into())
    );
    assert!(
        puts["lazy"] == true
            && puts["before"].as_str().unwrap().starts_with("0x5655")
            && puts["after"] != puts["before"]
    );
    assert!(!all.iter().any(|event| event["symbol"] == "getchar"));

    let eager = events(&desk, "--bind-now --symbol getchar ./twice");
    assert!(eager.iter().any(|event| event["symbol"] == "getchar" && event["lazy"] == false));
    assert!(!eager.iter().any(|event| event["symbol"] == "puts"));
}

#[test]
fn text_goes_to_standard_error_and_leaves_the_output_alone() {
    let desk = Desk::new();
    desk.compile("hello", "", HELLO)
        .run("trace hello")
        .prints("hello\n")
        .says(0, &["load", "puts@GLIBC_2.0", "hello -> libc.so.6"]);
    desk.run("trace -o absent/trace hello").says(125, &["absent/trace"]);
}
