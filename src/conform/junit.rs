//! The report that CI services read.

use super::Outcome;

/// The outcomes as JUnit XML. An expected failure is skipped, and an unexpected pass is a failure.
pub fn junit(outcomes: &[Outcome]) -> String {
    let failures = outcomes.iter().filter(|outcome| outcome.is_unexpected()).count();
    let skipped = outcomes.iter().filter(|it| it.should_fail && !it.is_unexpected()).count();
    let time: f64 = outcomes.iter().map(|outcome| outcome.elapsed.as_secs_f64()).sum();
    let totals = format!(
        r#"name="jmpslot conform" tests="{}" failures="{failures}" errors="0" skipped="{skipped}" time="{time:.3}""#,
        outcomes.len()
    );
    let cases: String = outcomes.iter().map(test_case).collect();
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
         <testsuites {totals}>\n  <testsuite {totals}>\n{cases}  </testsuite>\n</testsuites>\n"
    )
}

fn test_case(outcome: &Outcome) -> String {
    let case = outcome.case;
    let body = match (&outcome.mismatch, outcome.should_fail) {
        (None, false) => String::new(),
        (None, true) => {
            r#"<failure message="passed, but is listed as an expected failure"/>"#.into()
        }
        (Some(_), true) => r#"<skipped message="expected failure"/>"#.into(),
        (Some(mismatch), false) => format!(
            r#"<failure message="{}">{}</failure>"#,
            escaped(case.rule()),
            escaped(&mismatch.to_string())
        ),
    };
    format!(
        "    <testcase classname=\"{}.{}\" name=\"{}\" time=\"{:.3}\">{body}</testcase>\n",
        case.standard(),
        case.group(),
        case.name(),
        outcome.elapsed.as_secs_f64()
    )
}

/// A mismatch has no control characters but its own line ends.
fn escaped(text: &str) -> String {
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;")];
    let text = text.replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    entities.iter().fold(text, |text, (character, entity)| text.replace(*character, entity))
}
