//! The settings that the library's messages name, as flags.

use crate::Setting;

/// `text`, with ‹max_memory› as `--max-memory` and ‹model=scaled› as `--model scaled`.
pub(super) fn with_flags(text: impl ToString) -> String {
    Setting::respell(&text.to_string(), |Setting { name, value }| {
        let dashes = if name.len() == 1 { "-" } else { "--" };
        let value = value.map(|value| format!(" {value}")).unwrap_or_default();
        format!("{dashes}{}{value}", name.replace('_', "-"))
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_settings_become_flags() {
        let text = "‹m=3› needs ‹max_memory›, not `weight`, ‹Zürich› or ‹open";
        assert_eq!(super::with_flags(text), "-m 3 needs --max-memory, not `weight`, ‹Zürich› or ‹open");
    }
}
