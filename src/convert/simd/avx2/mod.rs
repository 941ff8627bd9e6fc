//! AVX2 with FMA.
//!
//! An [`Avx2`] exists only once the CPU has been seen to have both, and a vector can only be made
//! from one. So any method that has either may use those instructions.
#![allow(unsafe_code)]

mod non_temporal;

use std::arch::x86_64::*;
use std::convert::identity;
use std::mem::MaybeUninit;
use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Sub};
use std::sync::atomic::{Ordering, compiler_fence};

use super::{
    ByteSum, Floats, IntegerSimd, OCTAVE_SHIFT, OCTAVE_ZERO, QuadOrder, Simd, StoreHint, TripleOrder,
    WORD_BIAS, Words, bytes, piece, transposed,
};

/// A vector of floats from one expression, in which the index is each register's.
macro_rules! each_register {
    ($vector:ident, $($body:tt)*) => { $vector(each!([0 1], $($body)*)) };
}

/// Calls intrinsics that work on registers alone.
macro_rules! registers {
    ($body:expr) => {
        // SAFETY: the caller holds a token or a vector, so the CPU has AVX2 and FMA.
        unsafe { $body }
    };
}

/// Runs `$body` for the first `$count` indices, each as a constant.
macro_rules! unrolled {
    ($count:tt of [$($value:literal)*], |$index:ident| $body:block) => {
        const { assert!($count <= [$($value),*].len()) };
        $({
            const $index: usize = $value;
            if (0..$count).contains(&$index) $body
        })*
    };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Avx2(());

/// Two registers: as many lanes as there are words in one.
#[derive(Clone, Copy)]
pub struct Avx2Floats([__m256; 2]);

#[derive(Clone, Copy)]
pub struct Avx2Words(__m256i);

impl Avx2 {
    pub const NAME: &str = "AVX2";

    pub fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")).then_some(Self(()))
    }

    /// Orders the non-temporal stores before all that follows.
    pub fn finish_stores(self) {
        registers!(_mm_sfence());
    }

    /// Fills 16 bytes at `AT`, which are aligned if `is_non_temporal`.
    #[inline(always)]
    fn store_half<const AT: usize>(self, half: __m128i, block: &mut [u8], is_non_temporal: bool) {
        if is_non_temporal {
            // SAFETY: the caller has checked the alignment. No kernel reads output, and
            // each thread calls `Tier::finish_stores` before it lets go of the frame.
            unsafe { non_temporal::half::<AT>(half, block) }
        } else {
            block[AT..AT + 16].copy_from_slice(bytemuck::bytes_of(&half));
            // Keeps the compiler from joining halves with `vperm2i128`, which is slow on AMD.
            compiler_fence(Ordering::Release);
        }
    }

    /// Fills `block` with one non-temporal store a vector, if it may. Returns whether it did.
    #[inline(always)]
    fn try_non_temporal<const VECTORS: usize>(
        self,
        vectors: [Avx2Words; VECTORS],
        block: &mut [u8],
        store_hint: StoreHint,
    ) -> bool {
        let is_aligned = block.as_ptr().addr() & (store_hint.address_mask | 31) == 0;
        if is_aligned {
            unrolled!(VECTORS of [0 1 2 3], |INDEX| {
                // SAFETY: the block is aligned. The stores are finished as for `store_half`.
                unsafe { non_temporal::whole::<{ 32 * INDEX }>(vectors[INDEX % VECTORS].0, block) }
            });
        }
        is_aligned
    }

    #[inline(always)]
    fn store_each_half<const PIECES: usize>(
        self,
        pieces: [Avx2Words; PIECES],
        block: &mut [u8],
        is_non_temporal: bool,
    ) {
        unrolled!((2 * PIECES) of [0 1 2 3 4 5 6 7], |INDEX| {
            self.store_half::<{ 16 * INDEX }>(pieces[INDEX % PIECES].half(INDEX / PIECES == 1), block, is_non_temporal);
        });
    }
}

impl Avx2Words {
    /// Takes the bytes that `lanes` has set from `other`.
    #[inline(always)]
    fn with_lanes(self, other: Self, lanes: &[u8; 32]) -> Self {
        Self(registers!(_mm256_blendv_epi8(self.0, other.0, bytemuck::cast(*lanes))))
    }

    #[inline(always)]
    fn half(self, is_high: bool) -> __m128i {
        registers!(if is_high {
            _mm256_extracti128_si256::<1>(self.0)
        } else {
            _mm256_castsi256_si128(self.0)
        })
    }
}

impl Simd for Avx2 {
    type Floats = Avx2Floats;
    const LANES: usize = 16;

    #[inline(always)]
    fn vectorize<R>(self, kernel: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx2,fma")]
        #[inline(never)]
        fn with_avx2<R>(kernel: impl FnOnce() -> R) -> R {
            // An aligned local makes the compiler align the vectors that it spills, too. One that straddles
            // two pages, among non-temporal stores, slows a kernel tenfold.
            std::hint::black_box(&mut MaybeUninit::<__m256i>::uninit());
            kernel()
        }
        // SAFETY: `self` proves that the CPU has both features.
        unsafe { with_avx2(kernel) }
    }

    #[inline(always)]
    fn splat(self, value: f32) -> Avx2Floats {
        Avx2Floats([registers!(_mm256_set1_ps(value)); 2])
    }

    #[inline(always)]
    fn load(self, values: &[f32]) -> Avx2Floats {
        let values = &values[..16];
        // SAFETY: `values` has 8 floats for each of the 2 registers, and `self` proves AVX2.
        unsafe { each_register!(Avx2Floats, |i| _mm256_loadu_ps(values.as_ptr().add(8 * i))) }
    }

    #[inline(always)]
    fn load_transposed(self, runs: &[&[u8]]) -> [Avx2Floats; 4] {
        let columns = each!([0 8], |first| {
            transposed(each!([0 1 2 3], |run| self.load_halves(bytes(runs[first + run], 0), bytes(runs[first + run + 4], 0))))
        });
        each!([0 1 2 3], |column| each_register!(Avx2Floats, |i| bytemuck::cast(columns[i][column].0)))
    }
}

macro_rules! float_methods {
    ($($method:ident $intrinsic:ident,)*) => {$(
        #[inline(always)]
        fn $method(self, other: Self) -> Self {
            registers!(each_register!(Self, |i| $intrinsic(self.0[i], other.0[i])))
        }
    )*};
}

operators!(Avx2Floats float_methods: Add add _mm256_add_ps, Sub sub _mm256_sub_ps,);
operators!(Avx2Floats float_methods: Mul mul _mm256_mul_ps, Div div _mm256_div_ps,);

impl Floats for Avx2Floats {
    float_methods!(min _mm256_min_ps, max _mm256_max_ps,);

    #[inline(always)]
    fn at_most(self, other: Self) -> Self {
        registers!(each_register!(Self, |i| bytemuck::cast(_mm256_min_epi32(
            bytemuck::cast(self.0[i]),
            bytemuck::cast(other.0[i])
        ))))
    }

    #[inline(always)]
    fn at_least(self, other: Self) -> Self {
        registers!(each_register!(Self, |i| bytemuck::cast(_mm256_max_epi32(
            bytemuck::cast(self.0[i]),
            bytemuck::cast(other.0[i])
        ))))
    }

    #[inline(always)]
    fn store(self, values: &mut [f32]) {
        values[..16].copy_from_slice(bytemuck::cast_slice(&self.0));
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        registers!(each_register!(Self, |i| _mm256_fmadd_ps(self.0[i], factor.0[i], addend.0[i])))
    }

    #[inline(always)]
    fn abs(self) -> Self {
        registers!(each_register!(Self, |i| _mm256_andnot_ps(_mm256_set1_ps(-0.0), self.0[i])))
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        registers!(each_register!(Self, |i| _mm256_sqrt_ps(self.0[i])))
    }

    #[inline(always)]
    fn flip_sign(self, sign: Self) -> Self {
        registers!(each_register!(Self, |i| _mm256_xor_ps(
            self.0[i],
            _mm256_and_ps(sign.0[i], _mm256_set1_ps(-0.0))
        )))
    }

    #[inline(always)]
    fn select_below(self, limit: Self, below: Self, otherwise: Self) -> Self {
        registers!(each_register!(Self, |i| {
            _mm256_blendv_ps(otherwise.0[i], below.0[i], _mm256_cmp_ps::<_CMP_LT_OQ>(self.0[i], limit.0[i]))
        }))
    }

    #[inline(always)]
    fn split(self) -> (Self, Self) {
        let exponent = registers!(each_register!(Self, |i| {
            let biased = _mm256_srli_epi32::<23>(_mm256_castps_si256(self.0[i]));
            _mm256_cvtepi32_ps(_mm256_sub_epi32(biased, _mm256_set1_epi32(127)))
        }));
        let mantissa = registers!(each_register!(Self, |i| {
            let fraction = _mm256_and_ps(self.0[i], _mm256_castsi256_ps(_mm256_set1_epi32(0x007f_ffff)));
            _mm256_or_ps(fraction, _mm256_set1_ps(1.0))
        }));
        (exponent, mantissa)
    }

    #[inline(always)]
    fn low_bits_as_exponent(self) -> Self {
        registers!(each_register!(Self, |i| _mm256_castsi256_ps(_mm256_slli_epi32::<23>(
            _mm256_castps_si256(self.0[i])
        ))))
    }
}

impl IntegerSimd for Avx2 {
    type Words = Avx2Words;

    #[inline(always)]
    fn load_words(self, bytes: &[u8; 32]) -> Avx2Words {
        Avx2Words(bytemuck::cast(*bytes))
    }

    #[inline(always)]
    fn load_halves(self, low: &[u8; 16], high: &[u8; 16]) -> Avx2Words {
        Avx2Words(registers!(_mm256_set_m128i(bytemuck::cast(*high), bytemuck::cast(*low))))
    }

    #[inline(always)]
    fn load_widened(self, bytes: &[u8; 16]) -> Avx2Words {
        Avx2Words(registers!(_mm256_cvtepu8_epi16(bytemuck::cast(*bytes))))
    }

    #[inline(always)]
    fn load_triples(self, block: &[u8; 96], order: &TripleOrder) -> [Avx2Words; 3] {
        let [first, second, third] = each!([0 1 2], |index| piece(self, block, index));
        each!([0 1 2], |c| {
            let gathered = first.with_lanes(second, &order.lanes[c][1]).with_lanes(third, &order.lanes[c][2]);
            gathered.shuffle(self.load_words(&order.reading[c]))
        })
    }

    #[inline(always)]
    fn load_quads(self, block: &[u8; 128], order: &QuadOrder) -> [Avx2Words; 4] {
        transposed(
            each!([0 1 2 3], |index| piece(self, block, index).shuffle(self.load_words(&order.reading))),
        )
    }

    #[inline(always)]
    fn store_triples(
        self,
        components: [Avx2Words; 3],
        order: &TripleOrder,
        block: &mut [u8; 96],
        store_hint: StoreHint,
    ) {
        let [first, second, third] =
            each!([0 1 2], |c| components[c].shuffle(self.load_words(&order.writing[c])));
        let pieces = each!([0 1 2], |index| first.with_lanes(second, &order.lanes[1][index]).with_lanes(third, &order.lanes[2][index]));
        self.store_block(pieces, block, store_hint);
    }

    #[inline(always)]
    fn splat_word(self, value: i16) -> Avx2Words {
        Avx2Words(registers!(_mm256_set1_epi16(value)))
    }

    #[inline(always)]
    fn prefetch(self, bytes: &[u8], ahead: usize) {
        // SAFETY: a prefetch never faults, whatever the address.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(bytes.as_ptr().wrapping_add(ahead).cast()) }
    }

    #[inline(always)]
    fn store_block<const PIECES: usize>(
        self,
        pieces: [Avx2Words; PIECES],
        block: &mut [u8],
        store_hint: StoreHint,
    ) {
        // One branch for the block, not one for each store.
        match block.as_ptr().addr() & store_hint.address_mask {
            0 if PIECES == 1 && self.try_non_temporal(pieces, block, StoreHint::NON_TEMPORAL) => {}
            0 => self.store_each_half(pieces, block, true),
            _ if PIECES == 1 => pieces[0].store(block.first_chunk_mut().expect("a piece has 32 bytes")),
            _ => self.store_each_half(pieces, block, false),
        }
    }

    #[inline(always)]
    fn store_pair(self, [first, second]: [Avx2Words; 2], block: &mut [u8; 64], store_hint: StoreHint) {
        if self.try_non_temporal([first, second], block, store_hint) {
            return;
        }
        if block.as_ptr().addr() & store_hint.address_mask == 0 {
            self.store_each_half([first], &mut block[..32], true);
            self.store_each_half([second], &mut block[32..], true);
        } else {
            *block = bytemuck::cast([first.0, second.0]);
        }
    }

    #[inline(always)]
    fn store_tail(self, bytes: &[u8], rest: &mut [u8], store_hint: StoreHint) {
        let is_non_temporal = rest.as_ptr().addr() & store_hint.address_mask == 0;
        let (places, last) = rest.as_chunks_mut::<16>();
        for (half, place) in bytes.as_chunks().0.iter().zip(&mut *places) {
            self.store_half::<0>(bytemuck::cast::<[u8; 16], _>(*half), place, is_non_temporal);
        }
        if !last.is_empty() {
            last.copy_from_slice(&bytes[16 * places.len()..][..last.len()]);
        }
    }

    #[inline(always)]
    fn store_halves(self, words: Avx2Words, [low, high]: [&mut [u8; 16]; 2], store_hint: StoreHint) {
        let is_non_temporal = (low.as_ptr().addr() | high.as_ptr().addr()) & store_hint.address_mask == 0;
        self.store_half::<0>(words.half(false), low, is_non_temporal);
        self.store_half::<0>(words.half(true), high, is_non_temporal);
    }

    #[inline(always)]
    fn biased_floats(self, words: Avx2Words) -> Avx2Floats {
        let halves = words.zip::<2>(self.splat_word((WORD_BIAS.to_bits() >> 16) as i16));
        registers!(each_register!(Avx2Floats, |i| _mm256_castsi256_ps(halves[i].0)))
    }

    #[inline(always)]
    fn rounded_words(self, Avx2Floats([first, second]): Avx2Floats) -> Avx2Words {
        Avx2Words(registers!(_mm256_packus_epi32(_mm256_cvtps_epi32(first), _mm256_cvtps_epi32(second))))
    }

    #[inline(always)]
    fn octave_words(self, values: Avx2Floats) -> Avx2Words {
        let [first, second] = registers!(each_register!(identity, |i| {
            _mm256_sub_epi32(
                _mm256_srai_epi32::<OCTAVE_SHIFT>(_mm256_castps_si256(values.0[i])),
                _mm256_set1_epi32(OCTAVE_ZERO),
            )
        }));
        Avx2Words(registers!(_mm256_packus_epi32(first, second)))
    }

    #[inline(always)]
    fn rsqrt(self, values: Avx2Floats) -> Avx2Floats {
        registers!(each_register!(Avx2Floats, |i| _mm256_rsqrt_ps(values.0[i])))
    }
}

/// Defines a function that is one instruction, whatever the compiler would rather have.
macro_rules! instruction {
    ($(#[$doc:meta])* $name:ident $mnemonic:literal) => {
        $(#[$doc])*
        #[target_feature(enable = "avx2")]
        #[inline]
        fn $name(first: __m256i, second: __m256i) -> __m256i {
            let result;
            // SAFETY: one AVX2 instruction, on registers alone.
            unsafe {
                std::arch::asm!(
                    concat!($mnemonic, " {}, {}, {}"),
                    lateout(ymm_reg) result,
                    in(ymm_reg) first,
                    in(ymm_reg) second,
                    options(pure, nomem, nostack, preserves_flags),
                );
            }
            result
        }
    };
}

instruction! {
    /// `_mm256_avg_epu16` is written as 32-bit arithmetic, which the compiler fails to fold back into
    /// one instruction when averages are nested.
    average_words "vpavgw"
}

instruction! {
    /// Stands in for a shift. On AMD, shifts compete with shuffles while the multipliers stand idle.
    mulhi_signed "vpmulhw"
}

instruction! {
    /// The compiler likewise fails to fold `_mm256_mulhi_epu16` when a factor comes from outside the loop.
    mulhi_unsigned "vpmulhuw"
}

macro_rules! word_methods {
    ($($method:ident $intrinsic:ident,)*) => {$(
        #[inline(always)]
        fn $method(self, other: Self) -> Self {
            Self(registers!($intrinsic(self.0, other.0)))
        }
    )*};
}

operators!(Avx2Words word_methods: BitAnd bitand _mm256_and_si256, BitOr bitor _mm256_or_si256,);
operators!(Avx2Words word_methods: BitXor bitxor _mm256_xor_si256,);

impl Words for Avx2Words {
    word_methods! {
        saturating_add _mm256_adds_epi16,
        wrapping_add _mm256_add_epi16,
        wrapping_sub _mm256_sub_epi16,
        wrapping_mul _mm256_mullo_epi16,
        madd_bytes _mm256_maddubs_epi16,
        madd_words _mm256_madd_epi16,
        add_i32 _mm256_add_epi32,
        pairwise_add_i32 _mm256_hadd_epi32,
        saturating_add_unsigned _mm256_adds_epu16,
        mulhi mulhi_unsigned,
        average average_words,
        average_bytes _mm256_avg_epu8,
        mul_q15 _mm256_mulhrs_epi16,
        pack_bytes _mm256_packus_epi16,
        shuffle _mm256_shuffle_epi8,
    }

    #[inline(always)]
    fn store(self, bytes: &mut [u8; 32]) {
        *bytes = bytemuck::cast(self.0);
    }

    #[inline(always)]
    fn shl(self, bits: i32) -> Self {
        Self(registers!(_mm256_sll_epi16(self.0, _mm_cvtsi32_si128(bits))))
    }

    #[inline(always)]
    fn shr_signed(self, bits: i32) -> Self {
        Self(registers!(mulhi_signed(self.0, _mm256_set1_epi16(1 << (16 - bits)))))
    }

    #[inline(always)]
    fn shr_unsigned(self, bits: i32) -> Self {
        Self(registers!(_mm256_srl_epi16(self.0, _mm_cvtsi32_si128(bits))))
    }

    #[inline(always)]
    fn clamp(self, low: Self, high: Self) -> Self {
        Self(registers!(_mm256_min_epi16(_mm256_max_epi16(self.0, low.0), high.0)))
    }

    #[inline(always)]
    fn zip<const BYTES: usize>(self, other: Self) -> [Self; 2] {
        let (a, b) = (self.0, other.0);
        let (first, second) = registers!(match BYTES {
            1 => (_mm256_unpacklo_epi8(a, b), _mm256_unpackhi_epi8(a, b)),
            2 => (_mm256_unpacklo_epi16(a, b), _mm256_unpackhi_epi16(a, b)),
            4 => (_mm256_unpacklo_epi32(a, b), _mm256_unpackhi_epi32(a, b)),
            _ => (_mm256_unpacklo_epi64(a, b), _mm256_unpackhi_epi64(a, b)),
        });
        [Self(first), Self(second)]
    }

    #[inline(always)]
    fn pair_sums(self) -> Self {
        self.madd_bytes(Avx2(()).splat_word(0x0101))
    }

    #[inline(always)]
    fn sum_bytes(
        [first, second, third]: [Self; 3],
        ByteSum { weights: [a, b, c], gain }: ByteSum,
    ) -> [Self; 2] {
        // The middle weight is split, so that neither multiply overflows.
        let share = (a + b + c) / 2 - a;
        let early = first.weigh_bytes(second, [a as i8, share as i8]);
        let late = second.weigh_bytes(third, [(b - share) as i8, c as i8]);
        each!([0 1], |half| early[half].wrapping_add(late[half]).mulhi(Avx2(()).splat_word(gain)))
    }

    #[inline(always)]
    fn preceded_by(self, previous: Self) -> Self {
        Self(registers!(_mm256_alignr_epi8::<14>(
            self.0,
            _mm256_permute2x128_si256::<0x21>(previous.0, self.0)
        )))
    }

    #[inline(always)]
    fn weigh_byte_of_word(self, byte: u8, weight: i8) -> Self {
        self.madd_bytes(Avx2(()).splat_word(i16::from(weight as u8) << (8 * byte)))
    }

    #[inline(always)]
    fn weigh_bytes(self, other: Self, weights: [i8; 2]) -> [Self; 2] {
        let (pairs, weights) = (self.zip::<1>(other), Avx2(()).splat_word(bytemuck::cast(weights)));
        [pairs[0].madd_bytes(weights), pairs[1].madd_bytes(weights)]
    }

    #[inline(always)]
    fn weigh_words(self, other: Self, weights: [i16; 2]) -> [Self; 2] {
        let (pairs, weights) =
            (self.zip::<2>(other), Self(registers!(_mm256_set1_epi32(bytemuck::cast(weights)))));
        [pairs[0].madd_words(weights), pairs[1].madd_words(weights)]
    }

    #[inline(always)]
    fn narrow_i32(self, other: Self, bits: i32) -> Self {
        Self(registers!({
            let bits = _mm256_set1_epi32(bits);
            _mm256_packs_epi32(_mm256_srav_epi32(self.0, bits), _mm256_srav_epi32(other.0, bits))
        }))
    }

    #[inline(always)]
    fn zip_halves(self, other: Self) -> [Self; 2] {
        registers!([
            Self(_mm256_permute2x128_si256::<0x20>(self.0, other.0)),
            Self(_mm256_permute2x128_si256::<0x31>(self.0, other.0))
        ])
    }

    #[inline(always)]
    fn swap_middle(self) -> Self {
        Self(registers!(_mm256_permute4x64_epi64::<0b11_01_10_00>(self.0)))
    }
}
