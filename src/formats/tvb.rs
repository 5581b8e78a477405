//! The Virtual Brain's connectivity archive. In `weights.txt` row i lists what pulls on region i, as in S, and
//! each line of `centres.txt` starts with the label of a region.

use super::archive::Archive;
use super::{Content, Fault, Format, Parsed, ReadOptions, Request, table, text};
use crate::network::{Names, clean_name};

/// The members with one of these names, in any folder and perhaps compressed once more.
fn members(archive: &Archive, names: &[&str]) -> Vec<usize> {
    let is_named = |path: &str| {
        path.rsplit('/').next().is_some_and(|name| names.contains(&name.trim_end_matches(".bz2")))
    };
    (0..archive.paths.len()).filter(|&index| is_named(&archive.paths[index].to_lowercase())).collect()
}

pub(super) fn recognise(archive: &Archive) -> bool {
    !members(archive, &["weights.txt"]).is_empty()
}

pub(super) fn read(bytes: &[u8], request: &Request) -> Parsed<Content> {
    let mut archive = Archive::open(bytes)?;
    let &[weights] = &members(&archive, &["weights.txt"])[..] else {
        return Err(
            "this zip archive does not hold exactly one weights.txt; unpack it and name the file inside"
                .into(),
        );
    };
    let centres = members(&archive, &["centres.txt", "centers.txt"]);
    let mut text_of = |index: usize| -> Parsed<String> {
        if archive.paths[index].ends_with(".bz2") {
            return Err(
                "the members of this archive are compressed with bzip2; unpack weights.txt and name it"
                    .into(),
            );
        }
        Ok(text::decode(archive.unpack(index, request.limits)?)?.0)
    };
    let options = ReadOptions { format: Some(Format::Matrix), ..request.options.clone() };
    let mut content = table::read(&text_of(weights)?, &Request { options: &options, ..*request })
        .map_err(|fault| Fault { cause: format!("in weights.txt, {}", fault.cause), ..fault })?;
    content.origin.format = Format::Tvb.name();
    if let Some(&centres) = centres.first() {
        let text = text_of(centres)?;
        let label = |(_, line): (usize, &str)| {
            clean_name(line.split_whitespace().next().unwrap_or_default()).into_owned()
        };
        let labels: Vec<String> = text::content_lines(&text).map(label).collect();
        if labels.len() == content.rows {
            content.names = Some(Names::numbered(labels.len()).with_labels(labels));
        } else {
            content.warn(format!(
                "centres.txt lists {} regions, not {}, so its labels were left out",
                labels.len(),
                content.rows
            ));
        }
    }
    Ok(content)
}
