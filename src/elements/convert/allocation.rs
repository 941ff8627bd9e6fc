//! What the converter asks of the memory that it writes to.

const CACHE_LINE_MASK: usize = 63;

/// Makes frames start on a cache line, where stores are fastest. Encoders and filters commonly ask for 16
/// bytes, which this satisfies too. An allocator of downstream's own keeps the terms that it stated.
pub fn align_to_cache_lines(query: &mut gst::query::Allocation) {
    let offer = query.allocation_params().next();
    let is_offered = offer.is_some();
    let (allocator, mut params) = offer.unwrap_or_default();
    if allocator.is_some() && allocator != gst::Allocator::find(None) {
        return;
    }
    params.set_align(params.align() | CACHE_LINE_MASK);
    if is_offered {
        query.set_nth_allocation_param(0, allocator.as_ref(), params);
    } else {
        query.add_allocation_param(allocator.as_ref(), params);
    }
}
