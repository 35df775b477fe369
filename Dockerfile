# "make image" packs the binaries from dist/, and pulls nothing.
FROM scratch AS prebuilt
ARG TARGETARCH
COPY dist/linux-$TARGETARCH/tailbound /tailbound
USER 65532:65532
ENTRYPOINT ["/tailbound"]

# A plain "docker build ." compiles the source instead. No test covers that.
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -tags grpcnotrace -trimpath -ldflags "-s -w" -o /tailbound .

FROM scratch
COPY --from=build /tailbound /tailbound
USER 65532:65532
ENTRYPOINT ["/tailbound"]
