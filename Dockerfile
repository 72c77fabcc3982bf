FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
# Git would miss what .dockerignore has left out, and the version would say +dirty.
RUN for name in $(git ls-tree --name-only HEAD); do [ -e "$name" ] || git checkout -q HEAD -- "$name"; done
ARG TARGETARCH
RUN CGO_ENABLED=0 GOARCH=$TARGETARCH go build -trimpath -ldflags=-s -o /out/learner ./cmd/learner
RUN mkdir /out/checkpoints

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/learner /learner
# A new volume takes its owner from this folder.
COPY --from=build --chown=65532:65532 /out/checkpoints /checkpoints
USER 65532:65532
ENV LEARNER_HTTP_ADDR=:8080
ENV LEARNER_CHECKPOINT_DIR=/checkpoints
VOLUME /checkpoints
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["/learner", "healthcheck"]
ENTRYPOINT ["/learner"]
CMD ["run"]
