//! What an emulated camera sees: the bars, coded by the formulas of BT.601 and BT.709.

use super::models::{Coding, Frame, Matrix, Model};
use crate::support::media::jpeg_of_i420;
use crate::support::run::BARS;

fn ycbcr(rgb: [u32; 3], matrix: Matrix, is_full_range: bool) -> [u8; 3] {
    let (kr, kb) = if matrix == Matrix::Bt709 { (0.2126, 0.0722) } else { (0.299, 0.114) };
    let [r, g, b] = rgb.map(|code| f64::from(code) / 255.0);
    let y = kr * r + (1.0 - kr - kb) * g + kb * b;
    let (black, luma_span, chroma_span) =
        if is_full_range { (0.0, 255.0, 255.0) } else { (16.0, 219.0, 224.0) };
    let chroma = |primary: f64, weight: f64| 128.0 + chroma_span * (primary - y) / (2.0 * (1.0 - weight));
    [black + luma_span * y, chroma(b, kb), chroma(r, kr)].map(|code| code.round() as u8)
}

pub fn bars(model: &Model, coding: Coding, &Frame(width, height, _): &Frame) -> Vec<u8> {
    let (width, height) = (usize::from(width), usize::from(height));
    let codes = BARS.map(|bar| ycbcr(bar, model.matrix.unwrap_or(Matrix::Bt601), coding == Coding::Mjpeg));
    let row = |pixels_per_group: usize, components: &[usize]| -> Vec<u8> {
        let groups = (0..width).step_by(pixels_per_group).map(|x| codes[x * BARS.len() / width]);
        groups.flat_map(|codes| components.iter().map(move |&component| codes[component])).collect()
    };
    let luma = || row(1, &[0]).repeat(height);
    let chroma = |components: &[usize]| row(2, components).repeat(height / 2);
    match coding {
        Coding::Yuy2 => row(2, &[0, 1, 0, 2]).repeat(height),
        Coding::Nv12 => [luma(), chroma(&[1, 2])].concat(),
        Coding::Mjpeg => jpeg_of_i420([luma(), chroma(&[1]), chroma(&[2])].concat(), width, height),
        Coding::Y16 => {
            let grey = |x: usize| (BARS[x * BARS.len() / width][1] as u16 * 257).to_le_bytes();
            (0..width).flat_map(grey).collect::<Vec<_>>().repeat(height)
        }
    }
}
