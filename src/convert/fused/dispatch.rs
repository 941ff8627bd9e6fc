//! Each macro binds the one reader or writer that a layout needs, so that `$body` is compiled for it.

macro_rules! with {
    ($name:ident = $value:expr, $body:expr) => {{
        let $name = $value;
        $body
    }};
}

/// `$reader` makes the reader of a row.
macro_rules! with_pair_reader {
    ($input:expr, $layout:expr, |$reader:ident| $body:expr) => {{
        let layout: &Pairs = $layout;
        let row = |row: usize| InputRow::of($input[layout.plane], row);
        match (layout.stride, layout.depth.is_byte()) {
            (2, _) => with!($reader = |index: usize| PairRow::<2, false>::new(row(index), layout), $body),
            (_, true) => {
                with!($reader = |index: usize| PairRow::<4, false>::new(row(index), layout), $body)
            }
            (_, false) => {
                with!($reader = |index: usize| PairRow::<4, true>::new(row(index), layout), $body)
            }
        }
    }};
}

/// `$reader` makes the reader of a row of Cb and Cr.
macro_rules! with_chroma_reader {
    ($input:expr, $chroma:expr, |$reader:ident| $body:expr) => {
        match $chroma {
            Chroma::Paired(pairs) => with_pair_reader!($input, pairs, |$reader| $body),
            &Chroma::Planar { planes: [cb, cr], depth } => {
                let rows = |row: usize| [InputRow::of($input[cb], row), InputRow::of($input[cr], row)];
                if depth.is_byte() {
                    with!($reader = |row: usize| PlanarRows::<false> { rows: rows(row), depth }, $body)
                } else {
                    with!($reader = |row: usize| PlanarRows::<true> { rows: rows(row), depth }, $body)
                }
            }
        }
    };
}

/// `$reader` makes the reader of a line, for a kernel that takes `$lines` at a time.
macro_rules! with_byte_reader {
    ($input:expr, $full:expr, $lines:expr, |$reader:ident| $body:expr) => {{
        let row = |plane: usize, line: usize| InputRow::of($input[plane], line).with_prefetch_rows($lines);
        match $full {
            &Bytes444::Quads { order, has_alpha } => {
                with!($reader = |line: usize| QuadRow { row: row(0, line), order, has_alpha }, $body)
            }
            Bytes444::Triples(order) => {
                with!($reader = |line: usize| TripleRow { row: row(0, line), order }, $body)
            }
            Bytes444::Planar { planes } => {
                with!($reader = |line: usize| planes.map(|plane| row(plane, line)), $body)
            }
            Bytes444::SemiPlanar { reading: order } => {
                with!(
                    $reader = |line: usize| SemiPlanarRows { rows: [row(0, line), row(1, line)], order },
                    $body
                )
            }
        }
    }};
}

macro_rules! with_byte_writer {
    ($store_hint:expr, $band:expr, $full:expr, $line:expr, |$writer:ident| $body:expr) => {
        match $full {
            &Bytes444::Quads { order, has_alpha } => {
                with!($writer = Quads { row: $store_hint.row($band, 0, $line), order, has_alpha }, $body)
            }
            Bytes444::Triples(order) => {
                with!($writer = Triples { row: $store_hint.row($band, 0, $line), order }, $body)
            }
            Bytes444::Planar { planes } => {
                with!($writer = $store_hint.rows($band, planes.map(|plane| (plane, $line))), $body)
            }
            Bytes444::SemiPlanar { .. } => {
                with!($writer = SemiPlanar($store_hint.rows($band, [(0, $line), (1, $line)])), $body)
            }
        }
    };
}

/// Packed 4:2:2 luma goes to `$waiting`, until its chroma is made.
macro_rules! with_luma_writer {
    ($store_hint:expr, $band:expr, $luma:expr, $line:expr, $waiting:expr, |$writer:ident| $body:expr) => {{
        let (row, depth) = ($store_hint.row($band, $luma.plane, $line), $luma.depth);
        if depth.is_byte() {
            let row = if $luma.stride == 2 { row } else { OutputRow::cached($waiting) };
            with!($writer = BytePairs::in_order(row), $body)
        } else {
            with!($writer = WordPairs { row, depth }, $body)
        }
    }};
}

macro_rules! with_chroma_writer {
    ($store_hint:expr, $band:expr, $chroma:expr, $row:expr, $waiting:expr, |$writer:ident| $body:expr) => {
        match *$chroma {
            Chroma::Planar { planes, depth } => {
                let rows = $store_hint.rows($band, planes.map(|plane| (plane, $row)));
                match depth.is_byte() {
                    true => with!($writer = PlanarPairs::<false> { rows, depth }, $body),
                    false => with!($writer = PlanarPairs::<true> { rows, depth }, $body),
                }
            }
            Chroma::Paired(Pairs { plane, stride, depth, writing: ref order, .. }) => {
                let row = $store_hint.row($band, plane, $row);
                match (stride, depth.is_byte()) {
                    (2, _) => with!($writer = BytePairs { row, order }, $body),
                    (_, true) => with!($writer = Packed422 { row, luma: $waiting, order }, $body),
                    (_, false) => with!($writer = WordPairs { row, depth }, $body),
                }
            }
        }
    };
}

/// `$source` has a line's luma, and its buffered chroma on every pixel.
macro_rules! with_siting {
    ($luma:expr, $buffered:expr, $siting:expr, |$source:ident| $body:expr) => {{
        let (luma, chroma, is_left) = ($luma, $buffered, $siting == Siting::Left);
        match $siting {
            Siting::Ignored => with!($source = Upsampled::<_, false> { luma, chroma, is_left }, $body),
            _ => with!($source = Upsampled::<_, true> { luma, chroma, is_left }, $body),
        }
    }};
}

pub(super) use {
    with, with_byte_reader, with_byte_writer, with_chroma_reader, with_chroma_writer, with_luma_writer,
    with_pair_reader, with_siting,
};
