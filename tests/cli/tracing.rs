use serde_json::{Value, json};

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

/// The one event of this kind about this symbol.
#[track_caller]
pub fn only<'a>(events: &'a [Value], kind: &str, symbol: &str) -> &'a Value {
    let found: Vec<_> =
        events.iter().filter(|event| event["event"] == kind && event["symbol"] == symbol).collect();
    assert_eq!(found.len(), 1, "{kind} {symbol} in {events:#?}");
    found[0]
}

fn number(hex: &Value) -> u32 {
    u32::from_str_radix(&hex.as_str().unwrap()[2..], 16).unwrap()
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

#[test]
fn a_binding_names_its_caller_its_rivals_and_an_ifuncs_choice() {
    let desk = Desk::new();
    desk.compile("libown.so", "-fPIC -shared", "static int quick(const char *text) { return 0; }
        static void *pick(void) { return quick; }\nint puts(const char *) __attribute__((ifunc(\"pick\")));");
    desk.compile("hello", "-g", HELLO);
    let all = events(&desk, "-v --preload ./libown.so ./hello");
    let puts = only(&all, "bind", "puts");
    let at = &puts["caller_at"];
    assert!(at["function"] == "main" && at["file"] == "hello.c" && at["line"] == 2, "{at}");
    assert_eq!(at["address"], puts["caller"]);
    assert!(puts["chosen"]["function"] == "quick" && puts["ifunc"] != puts["after"], "{puts}");
    assert_eq!(puts["shadowed"], json!(["/lib/i386-linux-gnu/libc.so.6"]));
    assert_eq!(puts["searched"], json!(["./hello", puts["to"]]));
    desk.run("trace -v --preload ./libown.so ./hello")
        .says(0, &["(hello.c:2)", "chose quick", "shadows", "searched ./hello: not there"]);
}

#[test]
fn each_relocations_terms_add_up_to_what_was_stored() {
    let desk = Desk::new();
    desk.compile(
        "libtext.so",
        "-fno-pic -shared -Wl,-z,notext",
        "int puts(const char *); void say(void) { puts(\"hi\"); }",
    );
    desk.compile("main", "-L. -ltext", "void say(void); int main(void) { say(); }");
    let all = events(&desk, "--relocs --library-path . ./main");
    let call = only(&all, "reloc", "puts");
    assert!(
        call["type"] == "R_386_PC32"
            && call["formula"] == "S + A − P"
            && call["terms"]["P"] == call["place"],
        "{call}"
    );
    let stored: Vec<_> = all
        .iter()
        .filter(|event| event["action"] == "store" || event["action"] == "lazy")
        .collect();
    assert!(stored.len() > 1000);
    for reloc in stored {
        let formula = format!("+ {}", reloc["formula"].as_str().unwrap());
        let sum = formula.split(' ').collect::<Vec<_>>().chunks(2).fold(0u32, |sum, pair| {
            let term = number(&reloc["terms"][pair[1]]);
            if pair[0] == "+" { sum.wrapping_add(term) } else { sum.wrapping_sub(term) }
        });
        assert_eq!(sum, number(&reloc["after"]), "{reloc}");
    }
}

#[test]
fn an_overwritten_slot_is_reported_with_its_writer() {
    let desk = Desk::new();
    desk.compile(
        "hijack",
        "-g -fno-pie -no-pie -fno-builtin -Wl,-z,lazy",
        r#"#include <dlfcn.h>
        int puts(const char *); volatile int busy;
        int main(int argc) { void **slot; __asm__("mov puts+2, %0" : "=r"(slot)); puts("1");
            while (argc > 1 && busy < 5000) busy++;
            *slot = dlsym(RTLD_DEFAULT, "atoi");
            return puts("42"); }"#,
    );
    for words in ["./hijack", "--writers ./hijack busy"] {
        let all = events(&desk, words);
        let (write, bind) = (only(&all, "slot_write", "puts"), only(&all, "bind", "puts"));
        assert_eq!((&write["slot"], &write["before"]), (&bind["slot"], &bind["after"]));
        assert!(
            write["points_to"]["function"] == "atoi" && write["writer_at"]["line"] == 5,
            "{write}"
        );
        assert!(write["instruction"].as_str().unwrap().starts_with("mov"));
    }
    // After many stores to the slot's page, the change is still found, and calls follow it.
    let all = events(&desk, "--calls ./hijack busy");
    assert!(only(&all, "slot_write", "puts")["writer"].is_null());
    assert!(all.iter().any(|event| event["symbol"] == "puts" && event["result"] == "42"));
}

#[test]
fn a_crash_ends_the_trace_with_its_signal() {
    let desk = Desk::new();
    desk.compile(
        "crash",
        "-w",
        "#include <stdio.h>\n#include <unistd.h>\nint main(void) { close(2); puts((char *)8); }",
    );
    let all = events(&desk, "--calls --syscalls ./crash");
    assert_eq!(only(&all, "call", "puts")["args"], json!(["0x8"]));
    assert!(all.iter().any(|event| event["name"] == "close" && event["text"] == "close(2) = 0"));
    let [.., signal, exit] = &all[..] else { panic!() };
    assert!(signal["event"] == "signal" && exit["event"] == "exit" && exit["signal"] == "SIGSEGV");
}
