//! Kernels behind the imputers of Giai Gianetto et al. (2020).
