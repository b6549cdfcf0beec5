// The roots of one sample's lines, for all of a task's draws at once.

namespace duramen::damage::DURAMEN_ISA {

template <bool own_strength>
class Lines {
   public:
    using Line = DURAMEN_ISA::Line<own_strength>;
    using Roots = Blocks<typename Line::Root>;

    explicit Lines(const Task& task) : task_(task), blocks_(blocks_of(task)) {
        for (std::size_t k = 0; k < blocks_; ++k) {
            populations_[k] = Population(task.from(k * single_lanes));
            live[k] = populations_[k].live;
            corrections_[k] = Singles{};
        }
    }

    DURAMEN_INLINE const Line& operator[](std::size_t k) const { return lines_[k]; }
    float log_top(double log_phi) const { return static_cast<float>(log_top_ + log_phi); }

    // Turns to a sample's piece under a life, and finds the first of the `wanted` roots. Each
    // search starts from what the last samples' roots showed their guesses to lack.
    void begin(const WeightedSample& sample, const Life& life, double log_phi, Roots& roots,
               const Blocks<SingleMask>& wanted, float tolerance) {
        constexpr float memory = 0.5f, most_correction = 50;
        life_ = &life;
        log_top_ = std::log(life.top());
        scratch_ = task_.scratch_registers(2 * life.holds());
        Blocks<Singles> guessed;
        for (std::size_t k = 0; k < blocks_; ++k) {
            if (!any(wanted[k])) continue;
            lines_[k] = Line(task_.plan, populations_[k], sample);
            roots[k] = lines_[k].guess(life, log_top(log_phi), corrections_[k]);
            guessed[k] = roots[k].log_overload;
        }
        solve(log_phi, roots, wanted, tolerance);
        for (std::size_t k = 0; k < blocks_; ++k) {
            if (!any(wanted[k])) continue;
            const Singles lack = (roots[k].log_overload - guessed[k]) * lines_[k].b();
            corrections_[k] +=
                wanted[k] ? memory * clamp(lack, -most_correction, most_correction) : Singles{};
        }
    }

    // Moves the `wanted` roots to another phi. The others become of no use.
    void solve(double log_phi, Roots& roots, const Blocks<SingleMask>& wanted, float tolerance) {
        const float top = log_top(log_phi);
        for (std::size_t k = 0; k < blocks_; ++k) {
            if (!any(wanted[k])) continue;
            const Search search{lines_[k], lines_[k].start(top, roots[k])};
            found_.set(k, search.bracket.v);
            queue_.push(k, search, wanted[k]);
        }
        queue_.run(Line::most_steps, Step{*this, top, tolerance});
        for (std::size_t k = 0; k < blocks_; ++k) {
            if (any(wanted[k])) roots[k] = lines_[k].root(top, found_.get(k), roots[k], wanted[k]);
        }
    }

    Blocks<SingleMask> live;

   private:
    struct Search {
        Line line;
        typename Line::Bracket bracket;
    };

    struct Step {
        DURAMEN_INLINE SingleMask operator()(Search& search, SingleMask draws, SingleMask open,
                                             int i) const {
            all.found_.scatter(draws, search.line.narrow(*all.life_, log_top, tolerance, i,
                                                         search.bracket, open, all.scratch_));
            return open;
        }

        Lines& all;
        float log_top, tolerance;
    };

    const Task& task_;
    std::size_t blocks_;
    const Life* life_ = nullptr;
    double log_top_ = 0;
    float* scratch_ = nullptr;
    Blocks<Population> populations_;
    Blocks<Line> lines_;
    Blocks<Singles> corrections_;
    Queue<Search> queue_;
    ValuePerDraw found_;
};

}  // namespace duramen::damage::DURAMEN_ISA
