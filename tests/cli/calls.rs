//! `trace --calls` and `-c`.

use std::process::Command;

use jmpslot_testkit::{Runner, Sysroot, compile};
use serde_json::Value;

use crate::support::{Desk, Run};
use crate::tracing::{events, only};

const TEN: &str = "#include <stdio.h>\n#include <stdlib.h>
    int main(int argc) { for (int i = 0; i < 10; i++) printf(\"%d\\n\", abs(-i)); if (argc > 1) getchar(); }";

/// Each call and its end, indented by depth: `name(`, then `name)`, or `name!` if it was unwound.
fn outline<'a>(events: impl IntoIterator<Item = &'a Value>) -> Vec<String> {
    let line = |event: &Value| {
        let mark = match event["event"].as_str()? {
            "call" => '(',
            "return" if event["unwound"] == true => '!',
            "return" => ')',
            _ => return None,
        };
        Some(format!(
            "{}{}{mark}",
            " ".repeat(event["depth"].as_u64()? as usize),
            event["symbol"].as_str()?
        ))
    };
    events.into_iter().filter_map(line).collect()
}

#[track_caller]
fn assert_has(outline: &[String], run: &[&str]) {
    assert!(outline.windows(run.len()).any(|lines| lines == run), "no {run:?} in {outline:#?}");
}

#[test]
fn every_kind_of_plt_shows_every_call() {
    let styles = [
        "-Wl,-z,lazy",
        "-Wl,-z,now",
        "-fno-plt",
        "-fno-plt -fno-pie -no-pie",
        "-fno-pie -no-pie",
        "-fcf-protection -Wl,-z,ibtplt",
        "-fuse-ld=lld",
        "-fuse-ld=mold",
    ];
    let mut musl = Desk::new();
    musl.sysroot = Sysroot::of_suite("musl").unwrap();
    let glibc = Desk::new();
    for (desk, style) in styles.map(|style| (&glibc, style)).into_iter().chain([(&musl, "")]) {
        desk.compile("ten", &format!("-fno-builtin {style}"), TEN);
        let all = events(desk, "--calls --symbol abs ./ten");
        assert_eq!(outline(&all), [" abs(", " abs)"].repeat(10), "{style}");
        let results = all.iter().filter_map(|event| event["result"].as_str()?.parse::<i32>().ok());
        assert!(results.eq(0..10), "{style}");
        assert!(
            !events(desk, "--writers ./ten").iter().any(|event| event["event"] == "slot_write"),
            "{style}"
        );
    }
}

#[test]
fn the_calls_are_those_that_ltrace_sees() {
    if !Runner::HOST_HAS_KERNEL {
        return;
    }
    let desk = Desk::new();
    let source = "#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>
        static int order(const void *a, const void *b) { return atoi(*(char **)a) - atoi(*(char **)b); }
        int main(void) { char *words[] = {\"3\", \"1\", \"2\"}; qsort(words, 3, 4, order);
            for (int i = 0; i < 3; i++) { char *copy = strdup(words[i]); puts(copy); free(copy); } }";
    let libraries = desk.sysroot.host_path("/lib/i386-linux-gnu");
    let native = format!("-Wl,-rpath,{0},--dynamic-linker={0}/ld-linux.so.2", libraries.display());
    desk.compile("sort", "-fno-builtin", source).compile(
        "native",
        &format!("-fno-builtin {native}"),
        source,
    );
    let log = Run::of(Command::new("ltrace").arg(desk.path("native"))).says(0, &[]).stderr;
    let theirs: Vec<_> = log
        .lines()
        .filter(|line| !line.starts_with(['<', '+']))
        .filter_map(|line| Some(line.split_once('(')?.0))
        .collect();
    let all = events(&desk, "--calls --from sort ./sort");
    // That one goes through .plt.got, where ltrace does not look.
    let calls =
        all.iter().filter(|event| event["event"] == "call" && event["symbol"] != "__cxa_finalize");
    assert!(theirs.len() > 12, "{log}");
    assert_eq!(calls.map(|call| call["symbol"].as_str().unwrap()).collect::<Vec<_>>(), theirs);
}

#[test]
fn nesting_survives_longjmp_signals_contexts_threads_fork_and_exec() {
    let desk = Desk::new();
    desk.compile("jumps", "-pthread", include_str!("fixtures/jumps.c"));
    let all = events(&desk, "--calls --from jumps ./jumps");
    let pid = &all[0]["pid"];
    let main = outline(all.iter().filter(|event| event["tid"] == *pid));
    assert_has(&main, &[" qsort(", "  siglongjmp(", "  siglongjmp!", " qsort!", " sigaltstack("]);
    assert_has(&main, &[" raise(", "   getppid(", "   getppid)", " raise)"]);
    assert_has(&main, &[" raise(", "   siglongjmp(", "   siglongjmp!", " raise!", " getcontext("]);
    assert_has(
        &main,
        &[
            " swapcontext(",
            "swapcontext(",
            " swapcontext)",
            " swapcontext(",
            "swapcontext)",
            " swapcontext)",
            " pthread_create(",
        ],
    );
    assert_has(&main, &[" fork(", " fork)", " wait(", " wait)"]);
    let thread = all.iter().filter(|event| event["pid"] == *pid && event["tid"] != *pid);
    assert_eq!(outline(thread), ["getuid(", "getuid)"]);

    let child: Vec<_> = all.iter().filter(|event| event["pid"] != *pid).collect();
    assert_eq!(child[0]["parent"], *pid);
    assert_has(
        &outline(child.clone()),
        &[" fork)", " execl(", "__libc_start_main(", " atoi(", " atoi)"],
    );
    assert_eq!(child.last().unwrap()["status"], 7);
}

#[test]
fn a_tail_call_is_its_jumpers_and_returns_with_it() {
    let desk = Desk::new();
    // The comparison is called by libc and jumps back into it, so its return address is libc's.
    let source = "#include <stdlib.h>\n#include <string.h>\nint twice(int);
        static int order(const void *a, const void *b) { return strcmp(a, b); }
        int main(void) { char words[2][2] = {\"b\", \"a\"}; qsort(words, 2, 2, order); return twice(-2) - 4; }";
    desk.compile(
        "libtwice.so",
        "-O2 -fPIC -fno-plt -fno-builtin -shared",
        "int abs(int); int twice(int n) { return abs(2 * n); }",
    );
    desk.compile("tail", "-O2 -fno-pie -no-pie -L. -ltwice", source);
    let all = events(&desk, "--calls --library-path . ./tail");
    assert_has(
        &outline(&all),
        &[" qsort(", "  strcmp(", "  strcmp)", " qsort)", " twice(", "  abs(", "  abs)", " twice)"],
    );
    assert_eq!(only(&all, "call", "strcmp")["from"], "./tail");
    let jump = only(&all, "call", "abs");
    assert!(
        jump["tail"] == true && jump["from"].as_str().unwrap().ends_with("libtwice.so"),
        "{jump}"
    );
}

#[test]
fn an_exception_unwinds_its_calls_and_names_are_demangled() {
    let desk = Desk::new();
    desk.write(
        "lib.cc",
        "namespace shape { int area(int side) { if (side < 0) throw side; return side * side; } }",
    );
    desk.write(
        "main.cc",
        "namespace shape { int area(int); }
        int main() { try { shape::area(-1); } catch (int) {} return shape::area(0); }",
    );
    let script = "$CXX -fPIC -shared lib.cc -o libshape.so && $CXX main.cc -L. -lshape -o main";
    compile(script, &desk.sysroot, desk.root()).unwrap();
    let all = events(
        &desk,
        "--calls --library-path . --symbol shape::* --symbol __cxa_throw --symbol __cxa_begin_catch ./main",
    );
    let area = |mark| format!(" _ZN5shape4areaEi{mark}");
    let expected = [
        &area('('),
        "  __cxa_throw(",
        "  __cxa_throw!",
        &area('!'),
        " __cxa_begin_catch(",
        " __cxa_begin_catch)",
        &area('('),
        &area(')'),
    ];
    assert_eq!(outline(&all), expected);
    desk.run("trace --calls --library-path . ./main").says(0, &["shape::area(int) was unwound"]);
}

#[test]
fn a_function_from_dlsym_is_seen_each_time_that_its_library_is_opened() {
    let desk = Desk::new();
    desk.compile(
        "plugin.so",
        "-fPIC -shared",
        "int puts(const char *); int run(void) { return puts(\"run\"); }",
    );
    desk.compile("host", "", "#include <dlfcn.h>\nint main(void) { for (int i = 0; i < 2; i++) {
        void *plugin = dlopen(\"./plugin.so\", RTLD_LAZY); ((int (*)(void))dlsym(plugin, \"run\"))(); dlclose(plugin); } }");
    let all = events(&desk, "--calls --symbol run --symbol puts ./host");
    assert_eq!(outline(&all), [" run(", "  puts(", "  puts)", " run)"].repeat(2));
    assert!(!events(&desk, "--writers ./host").iter().any(|event| event["event"] == "slot_write"));
}

#[test]
fn arguments_are_decoded_by_formats_and_by_the_users_prototypes() {
    let desk = Desk::new();
    desk.compile("args", "-fno-builtin -w", r#"#include <stdio.h>
        #include <stdlib.h>
        int main(void) { printf("%d %5.2f %.*s %lld %c %% %Lf %s\n", -1, 2.5, 2, "abc", 1LL << 40, 'x', 0.25L, NULL);
            printf("%2$d %1$d\n", 1, 2); volatile double sink = atof("1.5"); sink = labs(-3); }"#);
    desk.write("own", "# mine\nint labs(int);\n").write("bad", "\nint labs(long);");
    let run = desk.run("trace --calls --prototypes own ./args");
    run.says(
        0,
        &[
            r#"\n", -1, 2.5, 2, "ab"..., 1099511627776, 'x', 0.25, NULL)"#,
            r#"printf("%2$d %1$d\n", ...)"#,
            "atof = 1.5",
            "labs(-3)",
            "labs = 3",
        ],
    );
    desk.run("trace --calls ./args").says(0, &["labs(0xfffffffd, "]);
    desk.run("trace --calls --prototypes bad ./args")
        .says(125, &["bad:2", "\"long\" is no type", "uint"]);
    desk.run("trace --calls --prototypes absent ./args").says(125, &["absent"]);
}

#[test]
fn the_summary_counts_calls_and_lists_the_imports_never_called() {
    let desk = Desk::new();
    let table = desk.compile("ten", "-fno-builtin", TEN).run("trace -c ./ten").says(0, &[]).stderr;
    let row = table.lines().find(|line| line.ends_with(" printf")).unwrap();
    assert_eq!(row.split_whitespace().next(), Some("10"), "{table}");
    assert!(table.contains("Never called by ten:\n    getchar\n"), "{table}");
}

#[test]
fn the_guest_sees_the_same_slots_code_and_return_addresses() {
    let desk = Desk::new();
    desk.compile("mirror", "-fno-pie -no-pie -Wl,-z,lazy", r#"#include <execinfo.h>
        #include <stdio.h>
        #include <stdlib.h>
        extern unsigned _GLOBAL_OFFSET_TABLE_[];
        static void dump(unsigned *words, int count) { while (count--) printf("%x ", *words++); }
        static int look(const void *a, const void *b) { void *frames[8]; dump((unsigned *)frames, backtrace(frames, 8)); return 0; }
        int main(void) { int pair[2]; unsigned *got; __asm__("call 1f; 1: pop %0; add $_GLOBAL_OFFSET_TABLE_+(.-1b), %0" : "=r"(got));
            dump(got, 7); qsort(pair, 2, 4, look); dump(got, 7); dump((unsigned *)qsort, 4); dump((unsigned *)main, 32); return 3; }"#);
    let plain = desk.run("./mirror").says(3, &[]);
    assert!(plain.stdout.split_whitespace().count() > 52);
    for options in ["", "--calls --relocs --syscalls --writers -v"] {
        assert_eq!(
            desk.run(&format!("trace {options} ./mirror")).says(3, &[]).stdout,
            plain.stdout
        );
    }
}

#[test]
fn a_slot_that_a_vfork_child_binds_is_followed_in_its_parent() {
    let desk = Desk::new();
    desk.compile(
        "shared",
        "-Wl,-z,lazy",
        "#include <unistd.h>
        int main(void) { if (vfork() == 0) { getppid(); _exit(0); } getppid(); }",
    );
    let all = events(&desk, "--calls --from shared ./shared");
    let parent = outline(all.iter().filter(|event| event["pid"] == all[0]["pid"]));
    assert_has(&parent, &[" vfork(", " vfork)", " getppid(", " getppid)"]);
    assert!(!all.iter().any(|event| event["event"] == "slot_write"));
}
