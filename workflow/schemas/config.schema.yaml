# Made from the types in corhf/config by `./run python -m corhf.cli.reference`.
$schema: https://json-schema.org/draft/2020-12/schema
$defs:
  AssimilationEntry:
    additionalProperties: false
    description: 'An entry of `assimilations`: one analysis of an ensemble in a file, with each filter.'
    properties:
      half_width:
        default: null
        description: The half-width of the localization, for every filter that takes one. An observation
          reaches twice as far. Write `1000km`, `5deg`, a number in the coordinates' unit (km on a sphere),
          `none`, or `auto` to learn it, as `adaptive_corhf` does by default
        type: [number, string, 'null']
      vertical_half_width:
        default: null
        description: The half-width in the vertical. Write `200m`, `100hPa`, `0.5 scale heights`, `3 levels`,
          a number in the unit of the vertical coordinate, `auto` or `none`. By default it is learnt if
          the horizontal one is, and otherwise there is none
        type: [number, string, 'null']
      bounds:
        additionalProperties:
          maxItems: 2
          minItems: 2
          prefixItems:
          - anyOf:
            - {type: number}
            - {type: 'null'}
          - anyOf:
            - {type: number}
            - {type: 'null'}
          type: array
        description: 'A variable''s lowest and highest value. Either may be left open: `snow=0:` as a
          flag, and `{snow: [0, null]}` in a config'
        type: object
      clip: {default: false, description: 'Clip a prior that is beyond its bounds, in place of refusing
          it', type: boolean}
      variables:
        anyOf:
        - items: {type: string}
          type: array
        - {type: 'null'}
        default: null
        description: The variables to update. By default, all that have members
      drop_members: {default: false, description: Go on without members that have no values or have blown
          up, type: boolean}
      coordinates:
        anyOf:
        - items: {type: string}
          type: array
        - {type: 'null'}
        default: null
        description: The horizontal coordinates, if they are not found
      period:
        additionalProperties: {exclusiveMinimum: 0, type: number}
        description: The length of each Cartesian axis that wraps
        type: object
      units:
        additionalProperties: {type: string}
        description: The unit of a variable or a coordinate of the prior, where its file has none or a
          wrong one
        type: object
      calendar:
        anyOf:
        - {type: string}
        - {type: 'null'}
        default: null
        description: The prior's calendar, such as `noleap`, where its file has none or a wrong one
      vertical:
        additionalProperties: {type: string}
        description: 'The variable, or the sum, that gives each cell''s `pressure`, `sea_pressure`, `height`
          or `depth`, if it is not found: `pressure=P+PB`'
        propertyNames:
          enum: [pressure, sea_pressure, height, depth]
        type: object
      constants:
        additionalProperties: {type: number}
        description: 'A number that the formula of the levels names, and the file lacks: `P0=100000`'
        type: object
      mask:
        anyOf:
        - {type: string}
        - additionalProperties: {type: string}
          type: object
        - {type: 'null'}
        default: null
        description: A variable that is 0 on land; `~NAME` for one that is 0 where there are values; or
          `none` to use none of the file's
      land_value:
        anyOf:
        - {type: number}
        - additionalProperties: {type: number}
          type: object
        - {type: 'null'}
        default: null
        description: A cell that holds this number in every member is land
      window:
        default: null
        description: 'How far an observation may lie from the prior''s time, or from its cycle''s, either
          way: `3h`, or a number if the table''s times are numbers'
        type: [number, string, 'null']
      rename:
        additionalProperties: {type: string}
        description: The state's name for a variable that the table calls otherwise, or a new name for
          one of its columns, such as `TEMP=value`
        type: object
      error_sd:
        anyOf:
        - {exclusiveMinimum: 0, type: number}
        - additionalProperties: {exclusiveMinimum: 0, type: number}
          type: object
        - {type: 'null'}
        default: null
        description: The standard deviation of the errors, for rows whose file gives none. In a table
          with a column for each variable, it also chooses the columns
      reject_outliers:
        anyOf:
        - {exclusiveMinimum: 0, type: number}
        - {type: 'null'}
        default: null
        description: Reject observations that are more standard deviations than this from the prior
      superobservations:
        default: null
        description: 'Merge like observations into their mean: those in one `cell`, or within a distance
          such as `50km`'
        type: [number, string, object, 'null']
      error_correlation:
        anyOf:
        - {ge: 0, le: 1, type: number}
        - additionalProperties: {ge: 0, le: 1, type: number}
          type: object
        - {type: 'null'}
        default: null
        description: The correlation between the errors of the rows that are merged. This share of their
          variance does not average out. By default 0
      thin:
        default: null
        description: Keep only one of the like observations in each `cell`, or only those that lie a distance
          such as `50km` apart
        type: [number, string, object, 'null']
      seed:
        anyOf:
        - {minimum: 0, type: integer}
        - {type: 'null'}
        default: null
        description: The seed of the random draws. By default it is made from the inputs, and is recorded
      member_dim:
        anyOf:
        - {type: string}
        - {type: 'null'}
        default: null
        description: The dimension of the members, if it is not found
      operator: {default: nearest, description: '`nearest`, `linear`, or your own function as `module:name`',
        type: string}
      observables: {default: null, description: 'In place of an operator: a netCDF file or a zarr store
          with what each member predicts, along (observation, member)'}
      settings:
        description: '[The settings](#a-filters-entry) of each filter or label'
        patternProperties:
          ^([A-Za-z0-9][A-Za-z0-9_-]{0,63}|[A-Za-z_][A-Za-z0-9_.]*:[A-Za-z_][A-Za-z0-9_]*)$: {$ref: '#/$defs/FilterEntry'}
        propertyNames: {maxLength: 200}
        type: object
      prior:
        anyOf:
        - {maxLength: 1000, pattern: '^[^{}\x00-\x1f]+$', type: string}
        - {type: 'null'}
        default: null
        description: 'The ensemble: a file, a pattern or a `.txt` list of files'
      observations:
        anyOf:
        - {maxLength: 1000, pattern: '^[^{}\x00-\x1f]+$', type: string}
        - {type: 'null'}
        default: null
        description: A [table](observations.md) of observations
      truth:
        anyOf:
        - {maxLength: 1000, pattern: '^[^{}\x00-\x1f]+$', type: string}
        - {type: 'null'}
        default: null
        description: A file of the true state, to score against. It has the prior's variables, with no
          members
      prepare:
        anyOf:
        - {maxLength: 200, pattern: '^([A-Za-z0-9][A-Za-z0-9_-]{0,63}|[A-Za-z_][A-Za-z0-9_.]*:[A-Za-z_][A-Za-z0-9_]*)$',
          type: string}
        - {type: 'null'}
        default: null
        description: 'In place of the files: a function `module:name`, called with a folder. It writes
          `prior.nc`, `observations.csv` and perhaps `truth.nc` there'
      with: {additionalProperties: true, description: Further arguments for `prepare`, type: object}
      filters:
        default: [adaptive_corhf]
        description: '[Filters](filters.md), or labels from `settings`'
        items: {maxLength: 200, pattern: '^([A-Za-z0-9][A-Za-z0-9_-]{0,63}|[A-Za-z_][A-Za-z0-9_.]*:[A-Za-z_][A-Za-z0-9_]*)$',
          type: string}
        maxItems: 100
        minItems: 1
        type: array
      plot: {default: false, description: Also draw maps, type: boolean}
    title: AssimilationEntry
    type: object
  ExperimentEntry:
    additionalProperties: false
    description: An entry of `experiments`. It needs only the keys that differ from its base.
    properties:
      filters:
        description: '[Filters](filters.md), or labels from `settings`. `none` is a free run'
        items: {maxLength: 200, pattern: '^([A-Za-z0-9][A-Za-z0-9_-]{0,63}|[A-Za-z_][A-Za-z0-9_.]*:[A-Za-z_][A-Za-z0-9_]*)$',
          type: string}
        maxItems: 100
        minItems: 1
        type: array
      members:
        description: The ensemble sizes. Each filter is run at each size
        items: {maximum: 10000000, minimum: 2, type: integer}
        maxItems: 100
        minItems: 1
        type: array
      cycles:
        anyOf:
        - {maximum: 10000000, minimum: 1, type: integer}
        - {type: 'null'}
        default: null
        description: The number of cycles. With `observations.file` the default is to end at the last
          observation, and cycles beyond it are forecasts
      spinup: {default: 0, description: 'The number of first cycles that are left out of the scores. If
          you shorten a built-in experiment, this shrinks in proportion', minimum: 0, type: integer}
      trajectories: {default: 1, description: 'How often each filter''s run is repeated. The repeats share
          the truth, and differ in their observation errors, first ensemble and random draws', maximum: 10000,
        minimum: 1, type: integer}
      seed: {default: 0, description: The seed of all random draws. All filters see the same truth and
          observations. A study with fewer trajectories or cycles is part of a larger one, maximum: 9223372036854775807,
        minimum: 0, type: integer}
      keep: {$ref: '#/$defs/Keep', description: 'Which members to store. Means, spreads and scores are
          always stored'}
      chunk_cycles: {default: 500, description: 'The most cycles between two checkpoints. A large ensemble
          gets fewer, to keep each chunk of its store near 16 MiB', maximum: 10000000, minimum: 1, type: integer}
      tiles:
        anyOf:
        - {type: boolean}
        - {type: 'null'}
        default: null
        description: Update the state tile by tile, on dask. By default this is done when it is large
      scheduler:
        anyOf:
        - {type: string}
        - {type: 'null'}
        default: null
        description: The address of a dask cluster for the tiles, or `local` to start one. By default
          the tiles run on threads
      scratch:
        anyOf:
        - {maxLength: 1000, pattern: '^[^{}\x00-\x1f]+$', type: string}
        - {type: 'null'}
        default: null
        description: The folder in which files are exchanged with an external program. By default it lies
          under `results`
      half_width:
        default: null
        description: The half-width of the localization, for every filter that takes one. An observation
          reaches twice as far. Write `1000km`, `5deg`, a number in the coordinates' unit (km on a sphere),
          `none`, or `auto` to learn it, as `adaptive_corhf` does by default
        type: [number, string, 'null']
      vertical_half_width:
        default: null
        description: The half-width in the vertical. Write `200m`, `100hPa`, `0.5 scale heights`, `3 levels`,
          a number in the unit of the vertical coordinate, `auto` or `none`. By default it is learnt if
          the horizontal one is, and otherwise there is none
        type: [number, string, 'null']
      bounds:
        additionalProperties:
          maxItems: 2
          minItems: 2
          prefixItems:
          - anyOf:
            - {type: number}
            - {type: 'null'}
          - anyOf:
            - {type: number}
            - {type: 'null'}
          type: array
        description: 'A variable''s lowest and highest value. Either may be left open: `snow=0:` as a
          flag, and `{snow: [0, null]}` in a config'
        type: object
      clip: {default: false, description: 'Clip a prior that is beyond its bounds, in place of refusing
          it', type: boolean}
      variables:
        anyOf:
        - items: {type: string}
          type: array
        - {type: 'null'}
        default: null
        description: The variables to update. By default, all that have members
      drop_members: {default: false, description: Go on without members that have no values or have blown
          up, type: boolean}
      coordinates:
        anyOf:
        - items: {type: string}
          type: array
        - {type: 'null'}
        default: null
        description: The horizontal coordinates, if they are not found
      period:
        additionalProperties: {exclusiveMinimum: 0, type: number}
        description: The length of each Cartesian axis that wraps
        type: object
      units:
        additionalProperties: {type: string}
        description: The unit of a variable or a coordinate of the prior, where its file has none or a
          wrong one
        type: object
      calendar:
        anyOf:
        - {type: string}
        - {type: 'null'}
        default: null
        description: The prior's calendar, such as `noleap`, where its file has none or a wrong one
      vertical:
        additionalProperties: {type: string}
        description: 'The variable, or the sum, that gives each cell''s `pressure`, `sea_pressure`, `height`
          or `depth`, if it is not found: `pressure=P+PB`'
        propertyNames:
          enum: [pressure, sea_pressure, height, depth]
        type: object
      constants:
        additionalProperties: {type: number}
        description: 'A number that the formula of the levels names, and the file lacks: `P0=100000`'
        type: object
      mask:
        anyOf:
        - {type: string}
        - additionalProperties: {type: string}
          type: object
        - {type: 'null'}
        default: null
        description: A variable that is 0 on land; `~NAME` for one that is 0 where there are values; or
          `none` to use none of the file's
      land_value:
        anyOf:
        - {type: number}
        - additionalProperties: {type: number}
          type: object
        - {type: 'null'}
        default: null
        description: A cell that holds this number in every member is land
      window:
        default: null
        description: 'How far an observation may lie from the prior''s time, or from its cycle''s, either
          way: `3h`, or a number if the table''s times are numbers'
        type: [number, string, 'null']
      rename:
        additionalProperties: {type: string}
        description: The state's name for a variable that the table calls otherwise, or a new name for
          one of its columns, such as `TEMP=value`
        type: object
      error_sd:
        anyOf:
        - {exclusiveMinimum: 0, type: number}
        - additionalProperties: {exclusiveMinimum: 0, type: number}
          type: object
        - {type: 'null'}
        default: null
        description: The standard deviation of the errors, for rows whose file gives none. In a table
          with a column for each variable, it also chooses the columns
      reject_outliers:
        anyOf:
        - {exclusiveMinimum: 0, type: number}
        - {type: 'null'}
        default: null
        description: Reject observations that are more standard deviations than this from the prior
      superobservations:
        default: null
        description: 'Merge like observations into their mean: those in one `cell`, or within a distance
          such as `50km`'
        type: [number, string, object, 'null']
      error_correlation:
        anyOf:
        - {ge: 0, le: 1, type: number}
        - additionalProperties: {ge: 0, le: 1, type: number}
          type: object
        - {type: 'null'}
        default: null
        description: The correlation between the errors of the rows that are merged. This share of their
          variance does not average out. By default 0
      thin:
        default: null
        description: Keep only one of the like observations in each `cell`, or only those that lie a distance
          such as `50km` apart
        type: [number, string, object, 'null']
      model:
        anyOf:
        - {pattern: '^([A-Za-z0-9][A-Za-z0-9_-]{0,63}|[A-Za-z_][A-Za-z0-9_.]*:[A-Za-z_][A-Za-z0-9_]*)$',
          type: string}
        - properties:
            name: {pattern: '^([A-Za-z0-9][A-Za-z0-9_-]{0,63}|[A-Za-z_][A-Za-z0-9_.]*:[A-Za-z_][A-Za-z0-9_]*)$',
              type: string}
          type: object
        description: 'A [model](models.md): its name, or a mapping of `name` and settings'
      true_model:
        anyOf:
        - {pattern: '^([A-Za-z0-9][A-Za-z0-9_-]{0,63}|[A-Za-z_][A-Za-z0-9_.]*:[A-Za-z_][A-Za-z0-9_]*)$',
          type: string}
        - properties:
            name: {pattern: '^([A-Za-z0-9][A-Za-z0-9_-]{0,63}|[A-Za-z_][A-Za-z0-9_.]*:[A-Za-z_][A-Za-z0-9_]*)$',
              type: string}
          type: object
        - {type: 'null'}
        default: null
        description: The model that makes the truth, where that differs. With no `name`, it is `model`
          with these settings changed
      model_noise:
        anyOf:
        - {exclusiveMinimum: 0, type: number}
        - additionalProperties: {exclusiveMinimum: 0, type: number}
          type: object
        - {type: 'null'}
        default: null
        description: 'The sd of the [noise](../how-to/parameters.md#model-noise) that one unit of the
          model''s time adds: a number, or a mapping of variables to numbers'
      noisy_truth: {default: true, description: Whether a twin's truth gets `model_noise` too, type: boolean}
      parameters:
        additionalProperties: {$ref: '#/$defs/Parameter'}
        description: '[Settings of the model to estimate](#a-parameter) with the state, by name'
        type: object
      accumulated:
        description: The variables that the model [sums up](../how-to/parameters.md#sums) over a cycle,
          such as rainfall. Each cycle starts them at 0
        items: {type: string}
        type: array
      interval:
        anyOf:
        - {exclusiveMinimum: 0, type: number}
        - {type: 'null'}
        default: null
        description: The time between cycles, in the model's own unit
      warmup: {default: 0.0, description: 'How long the model runs from a random state before time 0,
          to settle into its usual behaviour', minimum: 0, type: number}
      observations: {$ref: '#/$defs/Observations', description: 'What is observed, and with what error'}
      initial:
        anyOf:
        - {$ref: '#/$defs/Initial'}
        - {const: climatology, type: string}
        description: The first ensemble. The default, `climatology`, makes each member by a free run of
          its own that lasts `warmup`
      tuning:
        anyOf:
        - {$ref: '#/$defs/Tuning'}
        - {type: 'null'}
        default: null
        description: A [search](../how-to/configuration.md#tuning) for the filters' best settings, which
          runs before the experiment
      settings:
        description: '[The settings](#a-filters-entry) of each filter or label'
        patternProperties:
          ^([A-Za-z0-9][A-Za-z0-9_-]{0,63}|[A-Za-z_][A-Za-z0-9_.]*:[A-Za-z_][A-Za-z0-9_]*)$: {$ref: '#/$defs/FilterEntry'}
        propertyNames: {maxLength: 200}
        type: object
      base:
        anyOf:
        - {pattern: '^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$', type: string}
        - {type: 'null'}
        default: null
        description: The built-in experiment to start from, with its tuned settings. By default, the one
          that has this entry's name
    title: ExperimentEntry
    type: object
  FilterEntry:
    additionalProperties: true
    description: A filter's own settings, beside these keys about its run.
    properties:
      filter: {default: '', description: Makes the entry a variant of that filter. List the entry's label
          in `filters`, maxLength: 200, pattern: '^([A-Za-z0-9][A-Za-z0-9_-]{0,63}|[A-Za-z_][A-Za-z0-9_.]*:[A-Za-z_][A-Za-z0-9_]*)$',
        type: string}
      members:
        description: This filter's own ensemble sizes, in place of the experiment's
        items: {maximum: 10000000, minimum: 2, type: integer}
        maxItems: 100
        minItems: 1
        type: array
      trajectories: {default: null, description: 'This filter''s own number of trajectories, which may
          be fewer than the experiment''s but not more', maximum: 10000, minimum: 1, type: integer}
      keep: {$ref: '#/$defs/Keep', description: 'Which members of this filter to store, in place of the
          experiment''s choice'}
      by_members:
        description: 'Settings by ensemble size, as in `{20: {inflation: 1.1}, 80: {inflation: 1.02}}`.
          The nearest size in ratio is used'
        patternProperties:
          ^[1-9][0-9]{0,7}$: {additionalProperties: true, type: object}
        type: object
    title: FilterEntry
    type: object
  Initial:
    additionalProperties: false
    description: The first ensemble. With no keys, it is independent free runs of the model.
    properties:
      spread:
        anyOf:
        - {exclusiveMinimum: 0, type: number}
        - {type: 'null'}
        default: null
        description: The members are the truth plus normal noise of this sd, clipped to the bounds
      mean:
        anyOf:
        - {type: number}
        - {type: 'null'}
        default: null
        description: One value for all cells, to which `spread` adds its noise in place of the truth
      file:
        anyOf:
        - {maxLength: 1000, pattern: '^[^{}\x00-\x1f]+$', type: string}
        - {type: 'null'}
        default: null
        description: The members are in [your own files](../how-to/own-data.md)
      member_dim:
        anyOf:
        - {type: string}
        - {type: 'null'}
        default: null
        description: The dimension of the members there, if it is not found
    title: Initial
    type: object
  Keep:
    additionalProperties: false
    description: Which members are stored. Means, spreads and scores always are.
    properties:
      trajectories:
        anyOf:
        - {minimum: 0, type: integer}
        - {type: 'null'}
        default: null
        description: Store the members for only this many trajectories, from the first
      every: {default: 1, description: Store the members only once in this many cycles, maximum: 10000000,
        minimum: 1, type: integer}
      observations: {default: false, description: 'Store [each observation''s scores](../how-to/no-truth.md)
          in a twin too, as with a table', type: boolean}
    title: Keep
    type: object
  Limits:
    additionalProperties: false
    description: What a study may use.
    properties:
      memory_gb:
        anyOf:
        - {exclusiveMinimum: 0, type: number}
        - {type: 'null'}
        default: null
        description: The memory that one job may use. By default, this machine's
      disk_gb:
        anyOf:
        - {exclusiveMinimum: 0, type: number}
        - {type: 'null'}
        default: null
        description: The disk space that the study may use. By default, the free space
    title: Limits
    type: object
  Observations:
    additionalProperties: false
    description: 'What is observed: simulated from a truth, or read from a file.'
    properties:
      operator:
        anyOf:
        - {pattern: '^([A-Za-z0-9][A-Za-z0-9_-]{0,63}|[A-Za-z_][A-Za-z0-9_.]*:[A-Za-z_][A-Za-z0-9_]*)$',
          type: string}
        - properties:
            name: {pattern: '^([A-Za-z0-9][A-Za-z0-9_-]{0,63}|[A-Za-z_][A-Za-z0-9_.]*:[A-Za-z_][A-Za-z0-9_]*)$',
              type: string}
          type: object
        - {type: 'null'}
        default: null
        description: 'An [operator](models.md#operators): its name, or a mapping of `name` and settings.
          By default every variable is observed, or with a table the place that each row gives'
      error:
        anyOf:
        - {type: string}
        - {type: 'null'}
        default: null
        description: The [law](likelihoods.md) of the errors, or `module:function`. By default, `normal`
      scale:
        anyOf:
        - {exclusiveMinimum: 0, type: number}
        - items: {exclusiveMinimum: 0, type: number}
          type: array
        - {type: 'null'}
        default: null
        description: The size of the errors, which a table calls `error_sd`. Give one number, one for
          each observation, or one for each variable of the state
      error_relative:
        anyOf:
        - {exclusiveMinimum: 0, type: number}
        - items: {exclusiveMinimum: 0, type: number}
          type: array
        - {type: 'null'}
        default: null
        description: A part of the errors' size that is this share of the true value. Give one number,
          or one for each observation
      error_dof:
        anyOf:
        - {exclusiveMinimum: 0, type: number}
        - items: {exclusiveMinimum: 0, type: number}
          type: array
        - {type: 'null'}
        default: null
        description: The degrees of freedom of `student_t`. Give one number, or one for each observation
      detection_limits:
        anyOf:
        - maxItems: 2
          minItems: 2
          prefixItems:
          - anyOf:
            - {type: number}
            - {type: 'null'}
          - anyOf:
            - {type: number}
            - {type: 'null'}
          type: array
        - {type: 'null'}
        default: null
        description: Two limits, such as `[0.1, null]`. A simulated value below the first or above the
          second is known only to lie beyond it
      network:
        anyOf:
        - {maxLength: 1000, pattern: '^[^{}\x00-\x1f]+$', type: string}
        - {type: 'null'}
        default: null
        description: 'In place of `error` and `scale`: a [table](observations.md) with no values, which
          says what is observed of the simulated truth at each cycle, and with what error'
      file:
        anyOf:
        - {maxLength: 1000, pattern: '^[^{}\x00-\x1f]+$', type: string}
        - {type: 'null'}
        default: null
        description: A [table](observations.md) of real observations. No truth is then simulated
      start:
        anyOf:
        - {type: number}
        - {type: string}
        - {type: 'null'}
        default: null
        description: 'When the first ensemble is valid: a number or a date. With `file`, the default is
          the table''s first time'
      time_unit:
        anyOf:
        - {exclusiveMinimum: 0, type: number}
        - {type: string}
        - {type: 'null'}
        default: null
        description: How long one unit of the model's time lasts, such as `6h`. Dates need it
      hold_out: {default: 0.0, description: 'The share of the rows of `file` that is not assimilated,
          but only scored against', exclusiveMaximum: 1, minimum: 0, type: number}
      truth:
        anyOf:
        - {maxLength: 1000, pattern: '^[^{}\x00-\x1f]+$', type: string}
        - {type: 'null'}
        default: null
        description: A file of the true states, to score a run with `file` against
    title: Observations
    type: object
  Parameter:
    additionalProperties: false
    description: What is known of it beforehand, and how it may change.
    properties:
      mean:
        anyOf:
        - {type: number}
        - {type: 'null'}
        default: null
        description: The mean of the normal distribution from which the members first draw the parameter
      sd:
        anyOf:
        - {exclusiveMinimum: 0, type: number}
        - {type: 'null'}
        default: null
        description: The standard deviation of that distribution. With no `mean` and `sd`, the first draws
          are uniform within `bounds`
      bounds:
        default: [null, null]
        description: The parameter's lowest and highest value, such as `[0, null]`
        maxItems: 2
        minItems: 2
        prefixItems:
        - anyOf:
          - {type: number}
          - {type: 'null'}
        - anyOf:
          - {type: number}
          - {type: 'null'}
        type: array
      walk:
        anyOf:
        - {exclusiveMinimum: 0, type: number}
        - {type: 'null'}
        default: null
        description: The sd that a random walk adds in one unit of the model's time. By default, none
    title: Parameter
    type: object
  Record:
    additionalProperties: false
    description: A score that someone else has published for an experiment.
    properties:
      experiment: {description: The experiment's name. The record is ignored if that experiment is not
          run, pattern: '^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$', type: string}
      members: {description: The ensemble size, maximum: 10000000, minimum: 2, type: integer}
      method: {description: The method that its authors ran, type: string}
      score: {description: 'Their RMSE, of the kind by which the experiment is ranked', exclusiveMinimum: 0,
        type: number}
      source: {description: Where it is published, type: string}
      iterated: {default: false, description: Whether the method runs the model more than once in a cycle,
        type: boolean}
      smoothed: {default: false, description: Whether the score is a smoother's, type: boolean}
    required: [experiment, members, method, score, source]
    title: Record
    type: object
  Scoreboard:
    additionalProperties: false
    description: Whose wins and losses are told, by which score, and beside which published records.
    properties:
      subject: {default: adaptive_corhf, description: The filter or label whose wins and losses are told.
          A filter's variants count with it, maxLength: 200, pattern: '^([A-Za-z0-9][A-Za-z0-9_-]{0,63}|[A-Za-z_][A-Za-z0-9_.]*:[A-Za-z_][A-Za-z0-9_]*)$',
        type: string}
      pooled:
        description: Experiments to rank by the pooled RMSE. The others go by the time-mean RMSE
        items: {pattern: '^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$', type: string}
        maxItems: 100
        type: array
      records:
        description: Published scores, to show beside the study's own
        items: {$ref: '#/$defs/Record'}
        type: array
    title: Scoreboard
    type: object
  Span:
    additionalProperties: false
    description: The numbers between two ends.
    properties:
      from: {description: The lowest value, type: number}
      to: {description: The highest value, type: number}
      log: {default: false, description: Spread the candidates evenly in the logarithm, type: boolean}
    required: [from, to]
    title: Span
    type: object
  Tuning:
    additionalProperties: false
    description: The search for each filter's best settings.
    properties:
      ranges:
        additionalProperties:
          additionalProperties:
            oneOf:
            - items: {}
              minItems: 1
              type: array
            - {$ref: '#/$defs/Span'}
          minProperties: 1
          type: object
        description: 'The values to try for each setting of each filter or label: a list, or a range with
          `from`, `to` and `log`'
        type: object
      cycles:
        anyOf:
        - {maximum: 10000000, minimum: 1, type: integer}
        - {type: 'null'}
        default: null
        description: The cycles of each trajectory in the search. By default, the experiment's. Keep them
          long, since a short run hides the loss of the truth
      trajectories: {default: 2, description: The number of trajectories on which each candidate is run,
        maximum: 10000, minimum: 1, type: integer}
      spinup:
        anyOf:
        - {minimum: 0, type: integer}
        - {type: 'null'}
        default: null
        description: The cycles that the search leaves out of its scores. By default the experiment's,
          but at most 100 and a tenth of `cycles`
      candidates: {default: 27, description: The number of combinations of settings that each filter may
          try, maximum: 10000, minimum: 1, type: integer}
      score:
        anyOf:
        - enum: [rmse_analysis, log_likelihood, observed_crps, observed_rmse]
          type: string
        - {type: 'null'}
        default: null
        description: 'The score that ranks the candidates: `rmse_analysis`, or one [against the observations](../how-to/no-truth.md):
          `log_likelihood`, `observed_crps` or `observed_rmse`. The default is `rmse_analysis` if there
          is a truth, and otherwise `log_likelihood`'
    required: [ranges]
    title: Tuning
    type: object
additionalProperties: false
description: A whole study.
properties:
  filters:
    description: '[Filters](filters.md), or labels from `settings`. `none` is a free run'
    items: {maxLength: 200, pattern: '^([A-Za-z0-9][A-Za-z0-9_-]{0,63}|[A-Za-z_][A-Za-z0-9_.]*:[A-Za-z_][A-Za-z0-9_]*)$',
      type: string}
    maxItems: 100
    minItems: 1
    type: array
  members:
    description: The ensemble sizes. Each filter is run at each size
    items: {maximum: 10000000, minimum: 2, type: integer}
    maxItems: 100
    minItems: 1
    type: array
  cycles:
    anyOf:
    - {maximum: 10000000, minimum: 1, type: integer}
    - {type: 'null'}
    default: null
    description: The number of cycles. With `observations.file` the default is to end at the last observation,
      and cycles beyond it are forecasts
  spinup: {default: 0, description: 'The number of first cycles that are left out of the scores. If you
      shorten a built-in experiment, this shrinks in proportion', minimum: 0, type: integer}
  trajectories: {default: 1, description: 'How often each filter''s run is repeated. The repeats share
      the truth, and differ in their observation errors, first ensemble and random draws', maximum: 10000,
    minimum: 1, type: integer}
  seed: {default: 0, description: The seed of all random draws. All filters see the same truth and observations.
      A study with fewer trajectories or cycles is part of a larger one, maximum: 9223372036854775807,
    minimum: 0, type: integer}
  keep: {$ref: '#/$defs/Keep', description: 'Which members to store. Means, spreads and scores are always
      stored'}
  chunk_cycles: {default: 500, description: 'The most cycles between two checkpoints. A large ensemble
      gets fewer, to keep each chunk of its store near 16 MiB', maximum: 10000000, minimum: 1, type: integer}
  tiles:
    anyOf:
    - {type: boolean}
    - {type: 'null'}
    default: null
    description: Update the state tile by tile, on dask. By default this is done when it is large
  scheduler:
    anyOf:
    - {type: string}
    - {type: 'null'}
    default: null
    description: The address of a dask cluster for the tiles, or `local` to start one. By default the
      tiles run on threads
  scratch:
    anyOf:
    - {maxLength: 1000, pattern: '^[^{}\x00-\x1f]+$', type: string}
    - {type: 'null'}
    default: null
    description: The folder in which files are exchanged with an external program. By default it lies
      under `results`
  settings:
    description: '[The settings](#a-filters-entry) of each filter or label'
    patternProperties:
      ^([A-Za-z0-9][A-Za-z0-9_-]{0,63}|[A-Za-z_][A-Za-z0-9_.]*:[A-Za-z_][A-Za-z0-9_]*)$: {$ref: '#/$defs/FilterEntry'}
    propertyNames: {maxLength: 200}
    type: object
  run:
    anyOf:
    - items: {pattern: '^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$', type: string}
      maxItems: 100
      type: array
    - {type: 'null'}
    default: null
    description: 'The names of what to run: built-in experiments, `experiments` and `assimilations`. By
      default, all that the config defines'
  results: {default: results, description: 'The folder for [outputs](outputs.md)', maxLength: 1000, pattern: '^[^{}\x00-\x1f]+$',
    type: string}
  experiments:
    description: '[Experiments](#an-experiment), by name'
    patternProperties:
      ^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$: {$ref: '#/$defs/ExperimentEntry'}
    type: object
  assimilations:
    description: '[Single analyses](#a-single-analysis), by name'
    patternProperties:
      ^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$: {$ref: '#/$defs/AssimilationEntry'}
    type: object
  illustrations: {default: false, description: 'Also draw the [paper''s illustrations](../method/illustrations.md)',
    type: boolean}
  scoreboard: {$ref: '#/$defs/Scoreboard', description: 'The [table and the figure](outputs.md#the-scoreboard)
      across all experiments'}
  tuned:
    anyOf:
    - {maxLength: 1000, pattern: '^[^{}\x00-\x1f]+$', type: string}
    - {type: 'null'}
    default: null
    description: A file of [tuned settings](../how-to/configuration.md#tuning), in place of the package's
      `config/tuned.yaml`
  trajectories_per_job:
    anyOf:
    - {maximum: 10000, minimum: 1, type: integer}
    - {type: 'null'}
    default: null
    description: The most trajectories in one job, to spread a filter's run over a [cluster](../how-to/cluster.md).
      The results do not depend on it
  limits: {$ref: '#/$defs/Limits', description: 'Limits that are [checked](../how-to/configuration.md#checks-and-limits)
      before any job starts'}
title: Config
type: object
