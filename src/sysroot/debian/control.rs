//! Debian's control files: paragraphs of `Name: value` fields, which indented lines continue.

/// One paragraph.
#[derive(Clone, Copy)]
pub struct Stanza<'a>(pub &'a str);

pub fn stanzas(text: &str) -> impl Iterator<Item = Stanza<'_>> {
    text.split("\n\n").filter(|part| !part.trim().is_empty()).map(Stanza)
}

impl<'a> Stanza<'a> {
    /// Each field's name and value.
    pub fn fields(self) -> impl Iterator<Item = (&'a str, &'a str)> {
        let mut rest = self.0;
        let next_field = move || {
            let mut ends = rest.match_indices('\n').map(|(at, _)| at + 1);
            let end = ends.find(|&end| !rest[end..].starts_with([' ', '\t']));
            let field;
            (field, rest) = rest.split_at(end.unwrap_or(rest.len()));
            (!field.is_empty()).then_some(field)
        };
        std::iter::from_fn(next_field)
            .filter_map(|field| field.split_once(':'))
            .map(|(name, value)| (name, value.trim()))
    }

    pub fn get(self, wanted: &str) -> Option<&'a str> {
        self.fields().find(|(name, _)| name.eq_ignore_ascii_case(wanted)).map(|(_, value)| value)
    }
}
