// Registers of floats, for each instruction set.
#pragma once

#include "duramen/core/simd.hpp"

#define DURAMEN_KERNELS "duramen/core/single_kernels.hpp"
#include "duramen/core/each_isa.hpp"
