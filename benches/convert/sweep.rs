//! Every pair of formats beside `videoconvert`.
//!
//! Whole frames would take hours, so all pairs race on strips that stay in the cache. Those that are
//! close then race again as the table's rows do.

use gstv4l2color::color::{Colorspace, Family};
use gstv4l2color::convert::{FORMATS, PixelFormat};

use crate::cases::Case;
use crate::contender::race;
use crate::element::Element;
use crate::support::count_from;

const STRIP_LINES: usize = 128;
/// A smaller lead on strips could turn into a loss on whole frames.
const CLOSE_LEAD: f64 = 1.5;

struct Outcome {
    case: Case,
    /// Milliseconds for 1080 lines.
    time: f64,
    /// `videoconvert`'s time over ours.
    lead: f64,
}

impl Outcome {
    fn of(case: Case, rounds: usize) -> Self {
        let elements = [Some(Element::ours(&case, 1)), Element::stock(&case)];
        let times =
            race(elements.map(|element| element.map(|element| Box::new(element) as _)).into(), rounds);
        let (ours, stock) = (times[0].unwrap(), times[1].unwrap());
        Self { time: ours * 1080.0 / case.conversion.height as f64, lead: stock / ours, case }
    }
}

fn case_of(from: &PixelFormat, to: &PixelFormat) -> Case {
    // Grey is full range, and `videoconvert` only converts a range together with a matrix.
    let has_grey = [from.family, to.family].contains(&Family::Grey);
    let colorspace = if has_grey { Colorspace::Jpeg } else { Colorspace::Rec709 };
    Case::plain(from.name, colorspace, to.name, colorspace)
}

pub fn run(filter: &str) {
    let pairs = FORMATS.iter().flat_map(|from| {
        FORMATS.iter().filter(move |&to| to.is_writable() && to != from).map(move |to| case_of(from, to))
    });
    let cases: Vec<Case> = pairs.filter(|case| case.name.contains(filter)).collect();
    let on_strip = |case: &Case| Outcome::of(Case { cache_bytes: 0, ..case.resized(1920, STRIP_LINES) }, 3);
    let mut strips: Vec<Outcome> = cases.iter().map(on_strip).collect();
    let close: Vec<Case> = cases
        .into_iter()
        .zip(&strips)
        .filter(|(_, strip)| strip.lead < CLOSE_LEAD)
        .map(|(case, _)| case)
        .collect();

    strips.sort_by(|a, b| b.time.total_cmp(&a.time));
    list("Slowest pairs, on strips", &strips);
    list_leads("on strips", strips);
    list_leads("on whole frames", close.into_iter().map(|case| Outcome::of(case, 9)).collect());
}

fn list(title: &str, outcomes: &[Outcome]) {
    println!("\n| {title} | Ours, for 1080p | videoconvert / ours |\n|---|---|---|");
    for Outcome { case, time, lead } in outcomes.iter().take(count_from("V4L2COLOR_BENCH_ROWS", 10) as usize)
    {
        println!("| {} | {time:.2} | {lead:.2}x |", case.name);
    }
}

fn list_leads(frames: &str, mut outcomes: Vec<Outcome>) {
    outcomes.sort_by(|a, b| a.lead.total_cmp(&b.lead));
    let Some(median) = outcomes.get(outcomes.len() / 2) else { return };
    list(&format!("Smallest leads, {frames}"), &outcomes);
    let slower = outcomes.iter().filter(|outcome| outcome.lead < 1.0).count();
    println!(
        "\n{} pairs {frames}; {slower} slower than videoconvert; median lead {:.1}x.",
        outcomes.len(),
        median.lead
    );
}
